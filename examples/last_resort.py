"""A recovery scheme of your own: 1+1, with restoration as a last resort.

sparelight check-scheme examples/last_resort.py
sparelight --load-scheme examples/last_resort.py analyze sndlib/polska --demands --protection last-resort
"""

from sparelight.schemes import Dedicated, Restoration, Traits


class LastResort(Dedicated):
    """Admitted and predicted as 1+1. While both of its routes are broken, it is restored like any other."""

    traits = Traits(
        "last-resort",
        "1+1, then restoration",
        "Selects between two copies, and finds a new route if both are lost.",
        has_backup_route=True,
        searches=True,
        tapi_protection_type="ONE_PLUS_ONE_PROTECTION_WITH_DYNAMIC_RESTORATION",
    )

    def __init__(self, resources):
        super().__init__(resources)
        self.restoration = Restoration(resources)

    def recover(self, recovery, connection, detour):
        restored = detour if is_restored(detour) else None
        on_backup = super().recover(recovery, connection, None if restored else detour)
        if on_backup or connection not in recovery.lost:
            return on_backup or restored
        return self.restoration.recover(recovery, connection, restored)

    def concerns(self, recovery, connection):
        return self.restoration.concerns(recovery, connection)

    # Each detour is kept, wired and stored by the scheme that made it.

    def keep(self, recovery, connection, detour, linger):
        return self.maker_of(detour).keep(recovery, connection, detour, linger)

    def lanes(self, connection, detour):
        return self.maker_of(detour).lanes(connection, detour)

    def cross_connects(self, connection, detour):
        return self.maker_of(detour).cross_connects(connection, detour)

    def dump(self, detour):
        return self.maker_of(detour).dump(detour)

    def load(self, connection, dumped):
        return (super() if isinstance(dumped, int) else self.restoration).load(connection, dumped)

    def maker_of(self, detour):
        return self.restoration if is_restored(detour) else super()


def is_restored(detour):
    """A detour of 1+1 says only which lanes are on the backup, as a number."""
    return detour is not None and not isinstance(detour.choice, int)
