"""Show a lab's radios, and what its checks found."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from radio.facts import RadioFacts
from radio.survey import RadioSurvey
from testbed.core.text import counted
from testbed.reporting.wording import TextTable

LINK_COLUMNS = (
    "SNR is a burst's at the gateway, and margin its lead over a primary user there. A negative "
    "margin is usual, since a busy channel should destroy a burst. Busy and free are a device's "
    "sensing, over its threshold. Alarms is how often it would sense the only free channel as busy."
)
_TEXTS = {
    "Links": LINK_COLUMNS,
    "The radio": "The transmitter and the receiver share one crystal, whose own error does not "
    "show here.",
    "Noise": "In the whole sampled band. Where it rises with the gain, it comes from the antenna.",
    "Late bursts": "The lead is the time from the end of a sensing window to the burst's start.",
    "False alarms": "Sensing windows of noise alone, at the thresholds that theory gives.",
}


def _described(radio: RadioFacts) -> dict[str, str]:
    return {
        "Model": radio.model,
        "Serial": radio.serial,
        "Receiving board": radio.rx_board,
        "Sending board": radio.tx_board,
        "Subdevice": radio.subdev,
        "Clock and time sources": f"{radio.clock_source}, {radio.time_source}",
        "Master clock": f"{radio.master_clock_hz / 1e6:g} MHz",
        "Samples a second, in and out": f"{radio.rx_rate_hz:,.1f} and {radio.tx_rate_hz:,.1f}",
        "Analogue bandwidth": f"{radio.rx_bandwidth_hz / 1e6:g} MHz",
        "UHD": radio.uhd,
    }


def radios_table(radios: Mapping[str, RadioFacts]) -> TextTable:
    columns = [_described(radio) for radio in radios.values()]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return TextTable(["", *radios], rows, 1 + len(radios))


def survey_tables(survey: RadioSurvey, tx_gain_db: float, bins: int) -> dict[str, TextTable]:
    """Of all that was measured, by title."""
    if not (radio := survey.radio):
        return {}
    bound = "" if survey.leakage_heard else "under "
    figures = {
        "Transmit gain, as stated": (tx_gain_db, "{:g} dB"),
        "Receive gain in this check": (survey.rx_gain_db, "{:g} dB"),
        "Noise": (survey.noise_dbfs, "{:.1f} dBFS"),
        "A burst at the stated transmit gain": (survey.tone_dbfs, "{:.1f} dBFS"),
        "Its SNR, if it is sent alone": (survey.snr_db(bins), "{:.1f} dB"),
        "Loop delay": (survey.loop_delay_samples, "{:.1f} samples"),
        "Frequency error, sent against received": (survey.frequency_error_hz, "{:.1f} Hz"),
        "Leakage, over the cable's signal": (survey.leakage_db, bound + "{:.1f} dB"),
    }
    rows = [
        [name, "–" if x is None else form.format(x).replace("-0.0 ", "0.0 ")]
        for name, (x, form) in figures.items()
    ]
    tables = {
        "The radio": TextTable([f"{radio.model}, serial {radio.serial}", "Measured"], rows),
        "Noise": TextTable(
            ["Receive gain dB", "Noise dBFS"],
            [[f"{gain:g}", f"{level:.1f}"] for gain, level in radio.noise_dbfs],
            0,
        ),
        "Late bursts": TextTable(
            ["Lead ms", "Bursts", "Late"],
            [[f"{x.lead_ms:g}", str(x.sent), f"{x.late / x.sent:.0%}"] for x in survey.lateness],
            0,
        ),
        "False alarms": TextTable(
            ["False-alarm rate", "Windows", "Expected", "Found"],
            [
                [f"{x.rate:g}", f"{x.windows:,}", f"{x.rate * x.windows:.0f}", str(x.alarms)]
                for x in survey.false_alarms
            ],
            0,
        ),
    }
    return {title: table for title, table in tables.items() if table.rows}


def write_check_report(
    folder: Path,
    title: str,
    praise: str,
    problems: Sequence[str],
    notes: Sequence[str],
    tables: Mapping[str, TextTable],
    paste: Sequence[str],
    radios: Mapping[str, RadioFacts],
    versions: Mapping[str, str],
) -> None:
    from testbed.reporting.page import Page, Section, write_page  # which is slow to import

    sections = [Section(name, _TEXTS[name], table=table) for name, table in tables.items()]
    if paste:
        sections.insert(0, Section("What to set", code="\n".join(paste)))
    if radios:
        sections.append(Section("Radios", table=radios_table(radios)))
    used = ", ".join(map(" ".join, versions.items()))
    appendix = f"# {used}\n\n{(folder / 'scenario.toml').read_text(encoding='utf-8')}"
    found = f"The check did not pass: it found {counted(len(problems), 'problem')}."
    opening = [found if problems else praise]
    write_page(Page(title, "", sections, problems, notes, appendix, opening=opening), folder)
