"""The live page: a server on this computer alone, and what feeds it."""
