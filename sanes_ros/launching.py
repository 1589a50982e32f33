"""The name under which copies of our launch files import `describe`."""

from .ros.launching import describe

__all__ = ["describe"]
