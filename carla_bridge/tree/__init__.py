"""The tree of objects that mirrors the world. One thread owns it, so it needs no locks."""
