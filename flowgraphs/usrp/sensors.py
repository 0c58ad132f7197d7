"""Read a USRP's sensors without stopping the rest of the process.

A read can take seconds, and gr-uhd holds Python's lock throughout. ctypes lets go of it, so this
goes through UHD's C interface, which within one process shares the radio that gr-uhd opened.
"""

import ctypes

from gnuradio.uhd import uhd_python

_uhd = ctypes.CDLL(uhd_python.__file__)  # whose symbols include those of the UHD that it uses


class Sensors:
    """Reads a USRP's sensors, such as `lo_locked`, through UHD's C interface."""

    def __init__(self, args: str) -> None:
        self._radio, self._value = ctypes.c_void_p(), ctypes.c_void_p()
        if _uhd.uhd_usrp_make(ctypes.byref(self._radio), args.encode()):
            raise RuntimeError("its sensors cannot be reached")
        self._renew_value()

    def _renew_value(self) -> None:
        _uhd.uhd_sensor_value_make_from_bool(ctypes.byref(self._value), b"", False, b"", b"")

    def frontend_name(self) -> str:
        name = ctypes.create_string_buffer(256)
        _uhd.uhd_usrp_get_rx_subdev_name(
            self._radio, ctypes.c_size_t(0), name, ctypes.c_size_t(255)
        )
        return name.value.decode(errors="replace")

    def read(self, part: str, name: str) -> bool | None:
        """`part` is mboard, rx or tx. None if the read failed, as it does now and then."""
        get, answer = getattr(_uhd, f"uhd_usrp_get_{part}_sensor"), ctypes.c_bool()
        if get(self._radio, name.encode(), ctypes.c_size_t(0), ctypes.byref(self._value)):
            self._renew_value()  # UHD has freed the old one's contents, and would do so again
            return None
        failed = _uhd.uhd_sensor_value_to_bool(self._value, ctypes.byref(answer))
        return None if failed else answer.value
