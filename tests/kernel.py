"""Run cells in a real Jupyter kernel, on 127.0.0.1."""

import json
import os
from pathlib import Path

from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager


def run_cells(python, cells):
    """Return what the cells displayed, each as a dictionary by media type."""
    (spec := Path("kernels/ours").absolute()).mkdir(parents=True)
    command = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (spec / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "ours"}))
    manager = KernelManager(
        kernel_name="ours",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(spec.parent)]),
        ip="127.0.0.1",
        connection_file=str(spec / "connection.json"),
    )
    manager.start_kernel(env=os.environ | {"IPYTHONDIR": str(spec / "ipython")})
    client, outputs = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=60)
        for cell in cells:
            reply = client.execute_interactive(cell, output_hook=outputs.append, timeout=200)
            assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
    finally:
        client.stop_channels()
        manager.shutdown_kernel()
    return [output["content"]["data"] for output in outputs if "data" in output["content"]]
