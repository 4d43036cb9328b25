"""The allocation model along periods, scenarios and sites. See docs/extensions.md."""
