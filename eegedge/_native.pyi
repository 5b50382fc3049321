from typing import Any

def sos_filter(sections: Any, state: Any, samples: Any) -> None: ...

class Engine:
    kernels: str
    samples: int
    until_decision: int
    memory: int
    multiply_adds: int
    def __init__(
        self,
        *,
        channels: int,
        window: int,
        hop: int,
        slack: int,
        stages: Any,
        sections: Any,
        limits: Any,
        stuck_samples: int,
        gate: bool,
        portable: bool,
        classes: tuple[str, ...],
        qualities: tuple[str, ...],
        decision: type,
    ) -> None: ...
    def push(self, chunk: Any) -> Any: ...
    def skip(self, chunk: Any) -> int | None: ...
    def decide(self) -> Any: ...
    def copy_window(self, target: Any) -> int: ...
    def restart(self, samples: int) -> None: ...
