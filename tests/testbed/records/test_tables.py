import pytest

import testbed
from tests.support import scenario


def damaged(lines):
    """Each way to spoil a table."""
    header, *rows = (line.split(",") for line in lines)
    for i in (0, len(rows) // 2, len(rows) - 1):
        yield [header, *rows[:i], *rows[i + 1 :]]
        yield [header, *rows[: i + 1], *rows[i:]]
    yield [header]
    yield rows
    for name in {"contender", "repetition", "device", "slots", "attempts", "acks_mean"} & {*header}:
        i = header.index(name)
        yield [row[:i] + row[i + 1 :] for row in (header, *rows)]
        for cell in ("", "inf", "x", "1,1", "9" * 200_000):
            yield [header, [*rows[0][:i], cell, *rows[0][i + 1 :]], *rows[1:]]


@pytest.mark.parametrize("policies", [["random"], ["random", "oracle"]])
def test_any_damage_to_a_table_is_refused_by_the_name_of_the_file(policies):
    content = scenario(slots=20, devices=[{"policy": "random"}] * 2)
    folder = testbed.simulate(
        content, policies=policies, repetitions=3, jobs=1, report=False
    ).folder
    for name in ("repetitions.csv", "groups.csv", "devices.csv", "curves.csv"):
        whole = (folder / name).read_text()
        for rows in damaged(whole.splitlines()):
            (folder / name).write_text("".join(",".join(row) + "\n" for row in rows))
            with pytest.raises(testbed.InputError, match=f"{name}: .*Restore it from a copy"):
                testbed.open_result(folder)
        (folder / name).write_text(whole)
