"""One run of the real command on virtual radios."""

import os
import pty

import testbed
from tests.rig import air as rig
from tests.support import finish, lines_in, start, wait_until, write_scenario

CHECK_SLOTS = {"sensing": 34, "ack": 26}
"""By feedback, with two devices on four channels."""


class Bench:
    def __init__(self, folder, plugin):
        self.folder, self.out = folder, folder / "out"
        self.air = rig.Air(folder, plugin)
        self.process = None

    def start(self, *arguments, **options):
        self.process = start(*arguments, prefix=rig.ISOLATED, env=self.air.env, **options)
        self.air.clock.process = self.process
        return self.process

    def run(self, content, *options):
        return self.start("run", write_scenario(self.folder, content), "--out", self.out, *options)

    def check(self, command, content, *options):
        path = write_scenario(self.folder, content)
        return finish(self.start(command, path, "--confirm-band", *options))

    def check_radio(self, content, *options):
        """At a terminal, with someone who takes the cable off when asked, and puts it back."""
        ours, theirs = pty.openpty()
        path = write_scenario(self.folder, content)
        process = self.start("check-radio", path, "--confirm-band", *options, stdin=theirs)
        said = ""
        while "Is it off?" not in said and (letter := process.stderr.read(1)):
            said += letter
        self.air.order("primary", rig.CUT)
        os.write(ours, b"y\n")
        done = finish(process)
        done.stderr = said + done.stderr
        self.air.order("primary", rig.CUT, 0)
        os.close(ours)
        os.close(theirs)
        return done

    def await_slot(self, slot, devices=2):
        wait_until(
            lambda: (
                lines_in(self.out / "slots.csv") > devices * slot or self.process.poll() is not None
            ),
            300,
        )

    def result(self):
        done = finish(self.process, 580)
        assert done.returncode == 0, done.stderr
        self.messages = done.stderr
        return testbed.open_result(self.out)

    def slot_starts(self, feedback="sensing"):
        """In the air's true time, from the rig's log: the primary users send once a slot."""
        return self.air.log("primary", "burst")[CHECK_SLOTS[feedback] :, 0]

    def close(self):
        self.air.clock.close()
        if self.process:
            self.process.kill()


def agreement(slots):
    """How often, in the rows with no fault, an ACK came just when it should."""
    sound = slots.fault == ""
    assert sound.mean() > 0.8
    return (slots.acked == slots.free * (1 - slots.collided))[sound].mean()
