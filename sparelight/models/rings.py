from dataclasses import dataclass


@dataclass(frozen=True)
class RingElements:
    span_per_km: float = 5.5e-6
    core: float = 5.5e-6
    interface: float = 5.5e-6
    access: float = 4.5e-5

    def span(self, length_km: float) -> float:
        return self.span_per_km * length_km


TABLE_I = RingElements()
