"""Where to keep relief stock before a disaster. See docs/prepositioning.md."""
