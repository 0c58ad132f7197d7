from pathlib import Path

from testbed.tools.usrp_host import problems
from tests.support import write_files


def test_the_doctor_names_only_commands_that_are_there_or_says_how_to_get_them(monkeypatch):
    monkeypatch.setenv("PATH", str(Path("usr/bin").absolute()))
    for name in ("UHD_IMAGES_DIR", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    usb = {"idVendor": "2500", "idProduct": "0020", "busnum": "2", "devnum": "7"}
    write_files({f"sys/bus/usb/devices/2-1/{name}": text for name, text in usb.items()})
    found = problems(Path())
    assert all("apt-get install uhd-host" in remedy for remedy in found.values())
    assert "dev/bus/usb/002/007" in found["USB access"]

    write_files({"usr/bin/uhd_images_downloader": "", "dev/bus/usb/002/007": ""})
    Path("usr/bin/uhd_images_downloader").chmod(0o755)
    found = problems(Path())
    assert found["USRP images"].endswith("usr/bin/uhd_images_downloader")
    assert "No udev rule" in found["USB access"]

    write_files({"usr/share/uhd/4.3.0/images/usrp_b200_fw.hex": "", "lib/udev/rules.d/60-uhd": ""})
    assert not any(problems(Path()).values())
