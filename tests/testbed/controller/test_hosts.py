import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

import testbed
from tests.support import (
    AIRBANDIT,
    ROOT,
    airbandit,
    finish,
    scenario,
    start,
    wait_until,
    write_scenario,
)

SSHD = "/usr/sbin/sshd"
CONTROLLER, BY_SSH, BY_HAND = "10.77.0.1", "10.77.0.2", "10.77.0.3"


def inside(holder):
    return ["nsenter", "--target", str(holder.pid), "--net"]


def shell(holder, script):
    subprocess.run([*inside(holder), "sh", "-ec", script], check=True)


@pytest.fixture
def lab():
    """Three network namespaces on one bridge, and joined to nothing else."""
    if os.geteuid() or not all(map(shutil.which, [SSHD, "ssh", "ip", "nsenter"])):
        pytest.skip("this needs root, openssh-server and iproute2")
    if subprocess.run(["unshare", "-nm", "true"]).returncode:
        pytest.skip("this machine cannot make network namespaces")
    holders = {}
    try:
        for address in (CONTROLLER, BY_SSH, BY_HAND):
            command = ["unshare", "-n", "sh", "-c", "echo made; exec cat"]
            holders[address] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            holders[address].stdout.readline()
        up = "ip link set lo up; ip address add {}/24 dev lab; ip link set lab up"
        shell(holders[CONTROLLER], f"ip link add lab type bridge; {up.format(CONTROLLER)}")
        for number, address in enumerate((BY_SSH, BY_HAND)):
            pair = f"ip link add port{number} type veth peer name lab netns {holders[address].pid}"
            shell(holders[CONTROLLER], f"{pair}; ip link set port{number} master lab up")
            shell(holders[address], up.format(address))
        yield holders
    finally:
        for holder in holders.values():
            holder.communicate()


@pytest.fixture
def ssh(lab, tmp_path):
    """The command that logs in to an sshd of our own."""
    for key in ("host-key", "user-key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    Path("sshd.conf").write_text(
        f"ListenAddress {BY_SSH}\nHostKey {tmp_path}/host-key\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {tmp_path}/user-key.pub\nPasswordAuthentication no\n"
    )
    Path("known").write_text(f"{BY_SSH} {Path('host-key.pub').read_text()}")
    script = "mount -t tmpfs none /run; mkdir /run/sshd; "
    script += f"exec {SSHD} -D -f {tmp_path}/sshd.conf -E {tmp_path}/sshd.log"
    server = subprocess.Popen([*inside(lab[BY_SSH]), "unshare", "-m", "sh", "-ec", script])
    try:
        wait_until(
            lambda: Path("sshd.log").exists() and "listening" in Path("sshd.log").read_text()
        )
        yield ["ssh", "-F", "none", "-i", "user-key", "-o", "UserKnownHostsFile=known"]
    finally:
        server.kill()
        server.wait()


def test_a_run_across_three_hosts_equals_one_on_a_single_host(lab, ssh, tmp_path):
    testbed.new("mine.py")
    content = scenario(count=2, slots=150, radio={"snr_db": 6})
    content["devices"].append({"policy": "mine.py:MyPolicy"})
    alone = testbed.run(content, report=False)

    for folder in ("keys", "other-keys"):
        airbandit("keys", folder)
    shutil.copy("keys/controller.key", "other-keys")  # public, so a stranger may know it
    command = tmp_path / "it's a $(touch hacked); path"
    command.symlink_to(AIRBANDIT)
    address = f"{CONTROLLER}:5600"
    content["network"] = {"listen": address, "keys": "keys", "ssh": ssh, "command": [str(command)]}
    content["nodes"] = {name: {"manual": True} for name in ("gateway", "device-0")}
    content["nodes"]["device-2"] = {"host": BY_SSH}
    path = write_scenario(tmp_path, content)
    controller = start("run", path, "--out", "out", "--no-report", prefix=inside(lab[CONTROLLER]))
    try:
        join = ["node", "gateway", "device-0", "--controller", address, "--keys"]
        refused = airbandit(*join, "other-keys", prefix=inside(lab[BY_HAND]), status=1)
        assert "refused this node's keys" in refused.stderr
        airbandit(*join, "keys", prefix=inside(lab[BY_HAND]))
    finally:
        done = finish(controller, 60)
    assert done.returncode == 0, done.stderr
    assert "Accepted publickey" in Path("sshd.log").read_text()
    assert Path("out/slots.csv").read_bytes() == (alone.folder / "slots.csv").read_bytes()


def test_a_host_that_ssh_cannot_reach_is_named(tmp_path):
    content = scenario(nodes={"primary": {"host": "localhost"}}, network={"ssh": ["false"]})
    assert (
        "ssh to localhost ended"
        in airbandit("run", write_scenario(tmp_path, content), status=1).stderr
    )


def test_a_tilde_in_the_command_means_the_other_hosts_home(tmp_path):
    (tmp_path / "my tools").mkdir()
    (tmp_path / "my tools/airbandit").symlink_to(AIRBANDIT)
    shell = ["sh", "-c", 'for last; do :; done; exec sh -c "$last"', "ssh"]  # as sshd would
    network = {"ssh": shell, "command": ["~/my tools/airbandit"]}
    content = scenario(nodes={"primary": {"host": "localhost"}}, network=network, slots=5)
    env = os.environ | {"HOME": str(tmp_path)}
    airbandit("run", write_scenario(tmp_path, content), "--no-report", env=env)


def test_a_host_cannot_smuggle_in_an_ssh_option():
    with pytest.raises(testbed.InputError, match="not a host"):
        testbed.run(scenario(nodes={"primary": {"host": "-oProxyCommand=true"}}))


def test_a_node_that_never_joins_is_named(tmp_path):
    content = scenario(nodes={"device-1": {"manual": True}}, network={"join_timeout_s": 1})
    message = airbandit("run", write_scenario(tmp_path, content), status=1).stderr.splitlines()[-1]
    assert "device-1" in message
    assert "did not join" in message


def test_a_node_says_when_no_controller_answers():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        done = airbandit("node", "gateway", "--controller", address, "--wait", 0.5, status=1)
    assert "no controller answered" in done.stderr


def test_secret_keys_are_private_and_never_replaced():
    airbandit("keys", "keys")
    assert {path.stat().st_mode & 0o777 for path in Path("keys").glob("*_secret")} == {0o600}
    airbandit("keys", "keys", status=2)


def test_the_trained_example_succeeds_on_a_host_that_lacks_its_files(lab, ssh, tmp_path):
    shutil.copytree(ROOT / "docs/examples/ppo", "ppo")
    airbandit("keys", "keys")
    hide = f'mount -t tmpfs none {tmp_path}/ppo && exec "$0" "$@"'
    command = ["unshare", "-m", "sh", "-c", hide, AIRBANDIT]
    content = scenario("ppo/learned.py:Learned", 1, slots=400, nodes={"device-0": {"host": BY_SSH}})
    content["channels"] = {"count": 16, "occupant": "rotating"}
    content["network"] = {"listen": CONTROLLER, "keys": "keys", "ssh": ssh, "command": command}
    path = write_scenario(tmp_path, content)
    airbandit("run", path, "--out", "out", "--no-report", prefix=inside(lab[CONTROLLER]))
    assert "Accepted publickey" in Path("sshd.log").read_text()
    result = testbed.open_result("out")
    print(f"success rate: {result.slots.acked.mean():.3f}")
    assert (result.slots.acked.mean() >= 0.8, result.summary.unlisted) == (True, {})
