"""Stand-ins for PyTorch, which refuse what the real ones refuse."""

import numpy as np


class Tensor:
    def __init__(self, values, requires_grad=True, conjugated=True):
        self.values, self.requires_grad, self.conjugated = values, requires_grad, conjugated
        self.grad = None

    def detach(self):
        return Tensor(self.values, False, self.conjugated)

    def resolve_conj(self):
        return Tensor(self.values, self.requires_grad, False)

    def cpu(self):
        return self

    resolve_neg = cpu

    def numpy(self):
        if self.requires_grad or self.conjugated:
            raise RuntimeError("Can't call numpy() on this Tensor")
        return np.asarray(self.values)

    def __array__(self, dtype=None, copy=None):
        return self.numpy()


class Module:
    def __init__(self, weight=None, **layers):
        self._parameters, self._buffers, self._modules = {"weight": weight}, {}, layers
        self.training = True

    def __call__(self, *inputs):
        return self.forward(*inputs)

    def eval(self):
        self.training = False


# As far as irssim can tell, these are installed.
Tensor.__module__ = Module.__module__ = "numpy"
