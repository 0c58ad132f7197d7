"""What a host needs, besides gr-uhd, before it can open a USRP."""

import os
import shutil
from pathlib import Path

_INSTALL = "sudo apt-get install uhd-host"
_VENDORS = {"2500": None, "3923": ("7813", "7814")}
"""USB vendors of the B2xx, each with its products if it also makes other things."""


def problems(root: Path = Path("/")) -> dict[str, str | None]:
    """Each subject, with its remedy if it is not in order. `root` is the file system's."""
    downloader = shutil.which("uhd_images_downloader")
    fetch = f"sudo {downloader}" if downloader else f"{_INSTALL} && sudo uhd_images_downloader"
    return {
        "uhd-host": None if downloader else f"It holds UHD's tools and USB rules: {_INSTALL}",
        "USRP images": None if _has_images(root) else f"Without them no B2xx is found: {fetch}",
        "USB access": _usb_problem(root),
    }


def _has_images(root: Path) -> bool:
    prefixes = [root / "usr", root / "usr/local", root / "opt/homebrew"]
    prefixes += [Path(conda) for conda in [os.environ.get("CONDA_PREFIX")] if conda]
    folders = [Path(x) for x in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if x]
    folders += [x for prefix in prefixes for x in prefix.glob("share/uhd/**/images")]
    return any((folder / "usrp_b200_fw.hex").is_file() for folder in folders)


def _usb_problem(root: Path) -> str | None:
    remedy = f"{_INSTALL}, then sudo udevadm control --reload-rules, and plug the radio in again."
    for device in root.glob("sys/bus/usb/devices/*/idVendor"):
        vendor, product, bus, number = (
            device.with_name(name).read_text().strip()
            for name in ("idVendor", "idProduct", "busnum", "devnum")
        )
        if vendor in _VENDORS and product in (_VENDORS[vendor] or [product]):
            file = root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"
            if not os.access(file, os.R_OK | os.W_OK):
                return f"You may not open the USRP at {file}. Run {remedy}"
    if (root / "sys/bus").is_dir() and not any(
        any(root.glob(f"{place}/udev/rules.d/*uhd*")) for place in ("etc", "lib", "usr/lib")
    ):
        return f"No udev rule lets a user open a USB radio. Run {remedy}"
    return None
