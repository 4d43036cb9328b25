"""One change of policy, as a diagnosis offers it."""

import json
import shlex
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fix:
    """`overrides` is for `solve`, and `options` is the same for a shell."""

    description: str
    overrides: dict[str, Any]

    @property
    def options(self) -> str:
        texts = {k: v if isinstance(v, str) else _flow(v) for k, v in self.overrides.items()}
        return shlex.join(
            word for key, text in texts.items() for word in ("--set", f"{key}={text}")
        )


def _flow(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
