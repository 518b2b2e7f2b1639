from digitline.basics.arrays import Floats

STATE_LIMIT: int

def usable_kernels() -> list[str]: ...

class Scorer:
    inputs: int
    states: int
    delay: int
    memory_size: int
    kernels: str
    def score(self, features: Floats) -> Floats: ...
