"""The name under which copies of our examples import `SimSettings`."""

from ..params.sim_settings import SimSettings

__all__ = ["SimSettings"]
