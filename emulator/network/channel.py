"""How long messages take. The link asks this, and nothing else, for its times."""

from abc import ABC, abstractmethod

from emulator.delivery.interface import Timetable, Transmission


class Channel(ABC):
    delay_s: float  # from a bit leaving to its arrival

    @abstractmethod
    def timetable(self, transmission: Transmission) -> Timetable: ...


class IdealChannel(Channel, Timetable):
    """One rate and no errors, so one timetable fits every transmission."""

    def __init__(self, bits_per_second: float, delay_s: float, header_bytes: int) -> None:
        self.delay_s = delay_s
        self._bits_per_second = bits_per_second
        self._header_bytes = header_bytes

    def timetable(self, transmission: Transmission) -> Timetable:
        return self

    def seconds(self, messages: int, payload_bytes: int) -> float:
        return (payload_bytes + messages * self._header_bytes) * 8 / self._bits_per_second
