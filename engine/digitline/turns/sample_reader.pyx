"""What the pipeline reads from: samples, silence, or the very bytes of a call that is 8 kHz mono already.

Taking those bytes as they come saves making an array of every 20 ms, which costs more than all else on a quiet line.
"""

from libc.stdint cimport int16_t
from libc.string cimport memcpy, memset

from digitline.audio.codecs import decode

cdef enum:
    MULAW, ALAW, PCM16, SAMPLES, SILENCE, NONE

cdef dict PLAIN = {"mulaw": MULAW, "alaw": ALAW, "pcm16": PCM16}
cdef float G711[2][256]
G711 = [decode(bytes(range(256)), law).tolist() for law in ("mulaw", "alaw")]


cdef class SampleReader:
    def __cinit__(self):
        self.plain = NONE

    def expect(self, encoding):
        """Name the encoding of the bytes that `load_plain` may take, or None."""
        self.plain = PLAIN.get(encoding, NONE)

    def load_plain(self, bytes data not None):
        """False if these bytes need converting first."""
        cdef Py_ssize_t size = len(data), width = 2 if self.plain == PCM16 else 1
        if self.plain == NONE or size % width:
            return False
        self.owner, self.next, self.left, self.kind = data, data, size // width, self.plain
        return True

    def load_samples(self, const float[::1] samples not None):
        self.owner, self.left, self.kind = samples, samples.shape[0], SAMPLES
        self.next = <const unsigned char*>&samples[0]

    def load_silence(self, long long count):
        self.owner, self.left, self.kind = None, max(count, 0), SILENCE

    cdef bint is_silence(self) noexcept nogil:
        return self.kind == SILENCE

    cdef int read(self, float* samples, int most) noexcept nogil:
        """Returns how many samples it gave."""
        cdef int i, count = min(<long long>most, self.left)
        cdef const unsigned char* data = self.next
        cdef const float* law
        self.left -= count
        if self.kind == SILENCE:
            memset(samples, 0, count * sizeof(float))
        elif self.kind == SAMPLES:
            memcpy(samples, data, count * sizeof(float))
            self.next += count * sizeof(float)
        elif self.kind == PCM16:
            for i in range(count):
                samples[i] = <int16_t>(data[2 * i] | data[2 * i + 1] << 8) / <float>32768
            self.next += 2 * count
        else:
            law = G711[self.kind]
            for i in range(count):
                samples[i] = law[data[i]]
            self.next += count
        return count
