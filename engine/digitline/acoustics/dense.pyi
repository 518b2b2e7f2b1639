from digitline.basics.arrays import Floats, Ints

class Dense:
    def __init__(self, weights: Ints, scales: Floats, biases: Floats, level: int) -> None: ...
