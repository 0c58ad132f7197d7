"""A policy of your own, against the paper's best and its baseline, on the paper's problem."""

import airbandit


class Reluctant:
    """Sits where it gets an ACK, and leaves only after its channel has looked poor for a while."""

    needs = "sensing"

    def __init__(self, setup, patience=10):
        self.rng, self.devices, self.patience = setup.rng, setup.devices, patience
        self.index = airbandit.Index(setup, "klucb")
        self.channel = int(self.rng.integers(setup.channels))
        self.seated, self.doubts = False, 0

    def choose(self, slot):
        return self.channel

    def observe(self, seen):
        self.index.update(seen.channel, seen.sensed_free)
        self.doubts = 0 if self.index.among_best(self.channel, self.devices) else self.doubts + 1
        if self.doubts > self.patience or (seen.collided and not self.seated):
            best = self.index.best(self.devices)
            self.channel = best[self.rng.integers(len(best))]
            self.seated, self.doubts = False, 0
        elif seen.acked:
            self.seated = True


if __name__ == "__main__":
    policies = [Reluctant, "mctopm", "rhorand"]
    result = airbandit.simulate(
        "paper", policies=policies, repetitions=30, out="own-policy", overwrite=True
    )
    for outcome in result.contenders:
        regret = outcome.final["regret"]
        print(f"{outcome.label:10} regret {regret.mean():5.0f}, at worst {regret.max():5.0f}")
    print(f"Report: {result.folder / 'report.html'}")
