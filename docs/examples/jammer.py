"""A jammer of your own: what it costs three policies, simulated and then over the radio."""

import airbandit


class Ambusher:
    """Jams one channel for `dwell` slots, and then moves to where it heard the most meanwhile."""

    def __init__(self, setup, dwell=20):
        self.dwell = dwell
        self.heard = [0] * setup.channels
        self.channel = 0

    def busy(self, slot):
        if slot % self.dwell == 0:
            self.channel = self.heard.index(max(self.heard))
            self.heard = [0] * len(self.heard)
        return [self.channel]

    def observe(self, heard):  # it is deaf on a busy channel, its own included
        for k in range(len(heard)):
            self.heard[k] += heard[k]


BAND = {
    "name": "ambush",
    "slots": 1000,
    "seed": 1,
    "feedback": "ack",
    "channels": {"availability": [0.3, 0.5, 0.7, 0.9]},
    "devices": [{"policy": "selfish"}],
}

if __name__ == "__main__":
    swept = airbandit.sweep(
        BAND,
        {"channels.occupant": ["none", Ambusher]},
        policies=["selfish", "exp3", "random"],
        repetitions=10,
        metric="success_rate",
        out="jammer-sweep",
        overwrite=True,
    )
    for point in swept.points:
        jammer, success = point.settings["channels.occupant"], point.final["success_rate"]
        print(f"jammer {jammer:9} {point.label:8} success rate {success.mean():.3f}")

    # Now the jammer sends noise, and finds the device with an energy detector.
    jammed = {"channels.occupant": Ambusher}
    run = airbandit.run(BAND, settings=jammed, out="jammer-run", overwrite=True)
    print(f"over the radio   selfish  success rate {run.slots.acked.mean():.3f}")
    print(f"Report: {run.folder / 'report.html'}")
