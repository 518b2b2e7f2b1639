from digitline.basics.arrays import Floats

STATE_LIMIT: int

def usable_kernels() -> list[str]: ...
def choose_kernels(wanted: str | None = None) -> str: ...

class Scorer:
    inputs: int
    states: int
    delay: int
    memory_size: int
    kernels: str
    def score(self, features: Floats) -> Floats: ...
