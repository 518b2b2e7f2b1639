from digitline.basics.arrays import Floats

class Analysis:
    statics: int
    size: int
    delay: int
    def __init__(
        self,
        kind: int,
        window: Floats,
        bank: Floats,
        level_weights: Floats,
        cosines: Floats,
        mean: Floats,
        filters: Floats,
    ) -> None: ...

class FrontEnd:
    def __init__(self, analysis: Analysis) -> None: ...
    def slices(self, samples: Floats) -> Floats: ...
    def frames(self, slices: Floats) -> Floats: ...
