import os
import subprocess
import sys

PREPARE = "from flowgraphs.locate import diagnose; assert diagnose() is None"
USE = """
from gnuradio import blocks, gr
graph = gr.top_block()
graph.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
graph.run()
"""


def python(code, home):
    env = {k: v for k, v in os.environ.items() if k not in ("XDG_CONFIG_HOME", "GR_PREFS_PATH")}
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=env | {"HOME": str(home)}, capture_output=True, text=True)


def test_buffers_are_chosen_in_silence_before_any_node_starts_and_a_users_choice_is_kept(tmp_path):
    done = python(PREPARE, tmp_path)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    (stored,) = tmp_path.rglob("vmcircbuf_default_factory")  # its absence is what nodes would log
    assert stored.read_text().startswith("gr::vmcircbuf_")

    stored.write_text(own := "gr::vmcircbuf_mmap_tmpfile_factory")
    done = python(PREPARE + USE, tmp_path)
    assert (done.returncode, done.stdout + done.stderr, stored.read_text()) == (0, "", own)


def test_gnu_radios_complaint_of_a_choice_that_it_cannot_store_still_shows(tmp_path):
    for folder in (".gnuradio", ".config/gnuradio"):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "prefs").touch()
    done = python(PREPARE + USE, tmp_path)
    assert "prefs" in done.stdout + done.stderr
