"""What changes a plugin's fingerprint, and what does not."""

import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from irssim.fingerprint.bytecode import bytecode_text
from irssim.fingerprint.digest import cannot_tell, code_digest, same_code
from irssim.fingerprint.ownership import Ownership
from irssim.fingerprint.shallow import shallow_digest
from irssim.fingerprint.values import short_hash
from irssim.fingerprint.walk import Walk
from irssim.fingerprint.watch import Watch
from tests.support.running import ROOT

IMPORTS = """
import collections, dataclasses, enum, functools, logging, pathlib, threading, types, typing
import numpy as np
from tests.support.tensors import Module, Tensor
"""
# Each is a different plugin when its § is 2 and when it is 3.
EDITS = {
    "init": "class plugin:\n def __init__(s): s.a = §\n def __call__(s, t): return s.a",
    "base": "class B:\n def f(s): return §\nclass plugin(B):\n def __call__(s, t): return s.f()",
    "class attribute": "class plugin:\n w = np.full(9999, 1); w[5000] = §",
    "property": "class plugin:\n @property\n def a(s): return §",
    "static method": "class plugin:\n @staticmethod\n def __call__(t): return §",
    "slots": "class A:\n __slots__ = ('__w', 'unset')\nplugin = A(); plugin._A__w = np.ones(§)",
    "containers": "class A: pass\nplugin = A(); plugin.a = [{'k': ({'x', 'y', §}, plugin)}]",
    "bound method": "class A:\n def f(s, t): return s.w\na = A(); a.w = [§]; plugin = a.f",
    "partial": "plugin = functools.partial(functools.partial(max, np.ones(§)), key=abs)",
    "closure": "def make(w): return lambda t: w\nplugin = make(np.eye(§))",
    "default": "def plugin(t, n=§):\n n += 1\n return n",
    "keyword default": "def plugin(t, *, w=(1, §)): return w",
    "keyword name": "def plugin(t): return t(a§=1)",
    "library function": "f = {2: np.sin, 3: np.cos}[§]\ndef plugin(t): return f(t)",
    "constant": "A = §\ndef plugin(t): return [A for _ in t if _ in {'a', 'b', 'c'}]",
    "helpers in a cycle": "def f(t): return plugin(t) + §\ndef plugin(t): return f(t)",
    "cached helper": "@functools.cache\ndef f(): return §\ndef plugin(t): return f()",
    "decorated": "@np.errstate(all='ignore')\ndef plugin(t): return §",
    "vectorised": "f = np.vectorize(lambda x: §)\ndef plugin(t): return f(t)",
    "dataclass": "@dataclasses.dataclass\nclass plugin:\n"
    " w: list = dataclasses.field(default_factory=lambda: [§])",
    "named tuple": "class P(typing.NamedTuple):\n a: int = §\ndef plugin(t): return P()",
    "annotated": "class plugin:\n a: int = §\n def __call__(s, t: float) -> float: return s.a",
    "annotated base": "class B(typing.Protocol):\n a: int\nclass plugin(B):\n a: int = §",
    "annotated slots": "@dataclasses.dataclass(frozen=True, slots=True)\nclass A:\n a: int\n"
    "plugin = A(§)",
    "typed dict": "class D(typing.TypedDict):\n a: int\ndef plugin(t): return D(a=§)",
    "inner class": "def plugin(t):\n class A:\n  n: int = §\n"
    "  def f(self): self.a = self.b = self.c = self.d = self.e = 0\n return A",
    "enum": "class E(enum.Enum):\n a = §\ndef plugin(t): return E.a",
    "namespace": "C = types.SimpleNamespace(a=§)\ndef plugin(t): return C.a",
    "file name": "P = pathlib.Path(__file__).parent / '§.npy'\ndef plugin(t): return P",
    "fitted model": "from scipy.interpolate import CubicSpline\n"
    "f = CubicSpline([0, 1], [0, §])\ndef plugin(t): return f(t)",
    "object array": "W = np.array([None, [§]], object)\ndef plugin(t): return W",
    "forward": "class N(Module):\n def forward(s, t): return §\nplugin = N()",
    "inner weights": "net = Module(a=Module(Tensor([1, §])))\ndef plugin(t): return net(t)",
    "fit": "class A:\n def fit(s, w):\n  if s.w is None: s.w = w\n def __call__(s, t): return s.w\n"
    "plugin = A(); plugin.w = np.ones(§)",
    "reassigned": "class A:\n def __call__(s, t): s.w = s.w.real; return s.w\n"
    "plugin = A(); plugin.w = np.ones(§)",
    "sometimes assigned": "class A:\n def __call__(s, t):\n  if t: s.w = t\n  return s.w\n"
    "plugin = A(); plugin.w = §",
    "learns as it goes": "W = np.ones(§)\ndef plugin(t):\n W[0] += 1\n return W @ t",
    "an index": "I = §\ndef plugin(t): t[I] = 0",
    "given or default": "class A:\n def __init__(s, w): s.w = w\n def __call__(s, t):\n"
    "  if s.w is None: s.w = 1\n  return s.w\nplugin = A(§)",
    "lazy or set": "def plugin(t):\n global W\n if W is None: W = np.eye(t)\n return W\n"
    "W = np.ones(§)",
    "given count": "class A:\n def __init__(s, n): s.n = n\n"
    " def __call__(s, t): s.n += 1; return s.n\nplugin = A(§)",
    "beside a cache": "C = {'w': §}\ndef plugin(t): return C.setdefault('eye', 1) * C['w']",
    "lazy list": "class A:\n def __call__(s, t):\n  if s.w is None: s.w = [np.ones(1)]\n"
    "  return s.w[0]\nplugin = A(); plugin.w = [np.ones(§)]",
    "trained by size": "class A:\n w = {}\n def of(s, n):\n  if n not in s.w: s.w[n] = np.ones(n)\n"
    "  return s.w[n]\n def train(s, n): s.of(n)[0] -= 0.1\n def __call__(s, t): return s.of(t)\n"
    "plugin = A()\nfor _ in range(§): plugin.train(4)",
    "setdefault": "C = {'w': §}\ndef plugin(t): return C.setdefault('w', 1)",
    "update": "C = {'w': §}\ndef plugin(t): C.update(t); return C.get('w')",
    "first count": "class plugin:\n n = §\n def __call__(s, t): s.n += 1; return s.n",
    "cached property": "class A:\n @functools.cached_property\n def w(s): return np.ones(2)\n"
    "plugin = A(); plugin.w *= §",
    "cached weights": "@functools.cache\ndef w(): return np.ones(2)\nw()[0] = §\n"
    "def plugin(t): return w()",
    "recent weights": "@functools.lru_cache(4)\ndef w(n): return np.ones(n)\nw(n=5)[0] = §\n"
    "def plugin(t): return w(n=5)",
    "factory": "W = collections.defaultdict(lambda: §)\ndef plugin(t): return W[t]",
    "overload": "@functools.singledispatch\ndef f(t): return 1\nf.register(int, lambda t: §)\n"
    "def plugin(t): return f(t)",
    "method overload": "class plugin:\n @functools.singledispatchmethod\n def f(s, t): return 1\n"
    " @f.register(int)\n def _(s, t): return §\n @f.register(str)\n def _(s, t): return 1",
    "plain array": "import array\nW = array.array('d', [1, §])\ndef plugin(t): return W",
    "column": "import pandas\nW = pandas.DataFrame({'a§': [1.0]})\ndef plugin(t): return W",
    "row": "import pandas\nW = pandas.Series({'a§': 1.0})\ndef plugin(t): return W",
    "underscores": "class plugin:\n _gain_ = §",
    "mode": "net = Module(); net.training = § == 2\ndef plugin(t): return net(t), t.train",
}
# A call changes what each of these holds.
STATEFUL = {
    "counter": "n = 0\ndef plugin(t):\n global n\n n += 1\n if n % 100 == 0: print(n)",
    "enclosed counter": "def make():\n n = 0\n def f(t):\n  nonlocal n\n  n += 1\n return f\n"
    "plugin = make()",
    "logs": "L, S, D = [], {'n': 0}, collections.defaultdict(list)\n"
    "def plugin(t): L.append(np.ones(t)); S['n'] += 1; D[t].append(t)",
    "cache": "C = {}\ndef plugin(t):\n if t not in C: C[t] = np.eye(t)\n return C[t]",
    "named cache": "C = {}\ndef plugin(t):\n if 'a' not in C: C['a'] = t\n return C['a']",
    "default cache": "def plugin(t, c={}): return c.setdefault(t, np.eye(t))",
    "library cache": "@functools.cache\ndef f(t): return t\ndef plugin(t): return f(t)",
    "function attribute": "def plugin(t): plugin.calls += 1\nplugin.calls = 0",
    "instance": """
class A:
    made = 0
    def __init__(s): s.calls, s.seconds, s.log = 0, 0.0, []; s.eye = None
    @functools.cached_property
    def ones(s): return np.ones(2)
    def report(s): return s.log, s.seconds
    def __call__(s, t):
        A.made += 1; s.calls += 1; s.seconds += 0.1 * t; s.log.append(t)
        if s.eye is None: s.eye = {t: np.eye(t)}
        if not hasattr(s, "late"): s.late = [t]
        s.hidden = s.ones * t
        return s.hidden, s.eye, s.late
plugin = A()""",
    "sets its mode": "net = Module(Tensor([1]))\ndef plugin(t): net.eval()",
}
IGNORED = {
    "gradient": "w = Tensor([1]); net = Module(w)\ndef plugin(t): w.grad = t; return net",
    "a library's cache": "from fnmatch import _compile_pattern as f\ndef plugin(t): f(str(t))",
    "tools": "rng, log, lock = np.random.default_rng(), logging.getLogger('a'), threading.Lock()\n"
    "def plugin(t):\n with lock: log.debug(rng.normal()); logging.getLogger(f'a.{t}')",
}


@pytest.fixture
def define(monkeypatch):
    """Run text as a module, which has source only if it is given a file."""

    def define(text, file=None):
        module = ModuleType("users_code")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        if file:
            file = module.__file__ = str(Path(file).resolve())
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(IMPORTS + text)
        exec(compile(IMPORTS + text, file or "<cell>", "exec"), vars(module))
        return module.plugin

    return define


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_noticed_and_a_move_is_not(define, name):
    two, three = (EDITS[name].replace("§", digit) for digit in "23")
    first = code_digest(define(two, "here/a.py"))
    assert same_code(first, code_digest(define("\n# moved\n" + two, "there/b.py")))
    assert not same_code(first, code_digest(define(three, "here/c.py")))
    if "__file__" not in two:
        assert same_code(first, code_digest(define(two)))
        assert not same_code(first, code_digest(define(three)))


@pytest.mark.parametrize("name", STATEFUL)
def test_calls_change_it_unless_they_are_watched(define, name):
    plugin = define(STATEFUL[name])
    before = code_digest(plugin)
    for size in (2, 3):
        watch = Watch([plugin])
        assert watch.digest(plugin) == before
        with watch:
            plugin(size)
    assert Watch([plugin]).digest(plugin) == before != code_digest(plugin)


@pytest.mark.parametrize("name", IGNORED)
def test_gradients_and_tools_are_left_out(define, name):
    plugin = define(IGNORED[name])
    before = code_digest(plugin)
    plugin(2), plugin(3)
    assert code_digest(plugin) == before


def test_it_is_equal_in_other_processes():
    texts = [IMPORTS + text.replace("§", "2") for text in (EDITS | STATEFUL | IGNORED).values()]
    script = f"""
from irssim.fingerprint.digest import code_digest
for text in {texts!r}:
    exec(text, names := {{"__name__": "__main__", "__file__": "/a/b.py"}})
    print(code_digest(names["plugin"]))
import sys; assert "numba" not in sys.modules
"""
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT)},
        ).split()
        for seed in "12"
    )
    assert one == two and len(set(one)) == len(texts)


@pytest.mark.parametrize(
    "text",
    [
        "import helpers\ndef plugin(t): return helpers.f()",
        "def plugin(t):\n from helpers import f\n return f()",
    ],
)
def test_a_module_of_the_users_counts(define, monkeypatch, text):
    digests = []
    for folder, value in (("a", 2), ("b", 2), ("c", 3)):
        Path(folder).mkdir()
        Path(folder, "helpers.py").write_text(f"A = {value}\ndef f(): return A")
        monkeypatch.syspath_prepend(folder)
        digests.append(code_digest(plugin := define(text)))
        plugin(None)
        assert code_digest(plugin) == digests[-1]
        del sys.modules["helpers"]
    assert digests[0] == digests[1] != digests[2]


def test_an_installed_librarys_code_is_left_out_wherever_it_is(define, monkeypatch):
    digests = []
    for version in "23":
        Path(version, "theirs-1.dist-info").mkdir(parents=True)
        Path(version, "theirs-1.dist-info", "RECORD").write_text("theirs.py,,\n")
        Path(version, "theirs.py").write_text(f"def f(): return {version}")
        monkeypatch.syspath_prepend(version)
        digests.append(code_digest(define("from theirs import f\ndef plugin(t): return f()")))
        theirs = sys.modules["theirs"].f
        digests.append(code_digest(theirs))  # unless it is the plugin itself
        del sys.modules["theirs"]
    assert digests[0] == digests[2] and digests[1] != digests[3]


def test_awkward_objects_do_not_hide_the_rest(define):
    text = """
class Shy:
    def __getattribute__(s, name): raise RuntimeError
    def __array__(s): raise RuntimeError
chain = []
for _ in range(5000): chain = [chain]
odd = [Shy(), chain, iter([1]), 10**5000, "\\ud800", np.zeros((0, 2)), np.array("2020", "M8[D]")]
def plugin(t): return odd, weight
weight = """
    assert not same_code(code_digest(define(text + "2")), code_digest(define(text + "3")))


def test_another_python_compares_the_text(define):
    def elsewhere(digest):
        shallow, _, _, by_source = digest.split(":")
        return f"{shallow}:cpython-3.99.0:0123456789abcdef:{by_source}"

    two, three = (code_digest(define(EDITS["base"].replace("§", n), f"{n}.py")) for n in "23")
    assert same_code(two, elsewhere(two)) and not same_code(three, elsewhere(two))


ANNOTATED = "class plugin:\n a: int = 2\n def __call__(s, t: float) -> float: return s.a\n"
# What Python 3.13 and 3.14 put on such a class, for the versions that do not.
LIKE_3_14 = """
def enclose(__classdict__): return lambda format: __classdict__
plugin.__firstlineno__, plugin.__static_attributes__ = §, ()
plugin.__annotate_func__ = enclose(dict(vars(plugin)))
plugin.__annotations_cache__ = {"a": int}
"""


def test_what_newer_pythons_add_to_a_class_does_not_count(define):
    plain = code_digest(define(ANNOTATED))
    for line in "23":
        assert same_code(plain, code_digest(define(ANNOTATED + LIKE_3_14.replace("§", line))))


def test_reading_the_annotations_changes_nothing(define):
    plugin = define(ANNOTATED)
    before = code_digest(plugin)
    assert plugin.__annotations__ and plugin.__call__.__annotations__
    assert same_code(before, code_digest(plugin))


def test_an_annotated_class_of_0_3_0_resumes_on_every_python(define):
    stored = "2278f6c6f687d8f5:cpython-3.11.7:8e830fd6a1aa56e3:faca9657834c3523"
    assert same_code(stored, code_digest(define(ANNOTATED, "a.py")))
    assert not same_code(stored, code_digest(define(ANNOTATED.replace("2", "3"), "b.py")))


def test_a_digest_of_0_3_0_that_holds_an_annotation_function_resumes(define):
    text = ANNOTATED + LIKE_3_14.replace("§", "2")
    plugin = define(text)
    digest = code_digest(plugin)
    walk = Walk(Ownership(plugin), set(), bytecode_text, {}, with_annotations=True)
    shallow, python, by_bytecode, by_source, _ = digest.split(":")
    stored = ":".join([shallow, python, short_hash(walk.describe(plugin)), by_source])
    assert stored.split(":")[2] != by_bytecode
    assert same_code(stored, digest) and same_code(digest, stored)
    assert not same_code(stored, code_digest(define(text.replace("= 2", "= 3"))))


def test_a_file_that_was_edited_but_not_loaded_is_not_taken_for_the_new_code(define):
    running = define("def plugin(t): return 2", "a.py")
    edited = define("def plugin(t): return 2 + t", "a.py")
    assert not same_code(code_digest(running), code_digest(edited))


CLASS = "class A:\n def __call__(s, t): return s.a\n"


# The digests are those that releases 0.1.0 and 0.2.0 give.
@pytest.mark.parametrize(
    ("text", "file", "stored", "resumes"),
    [
        ("def f(): return 1\ndef plugin(t): return f()\n", "a.py", "4b703aad1fa63255", True),
        (CLASS + "plugin = A\n", "a.py", "285ba1c7c30cf933", True),
        (CLASS + "plugin = A(); plugin.a = 2\n", "a.py", "65ed1ce45862614d", True),
        (
            "def f(t, a): return a\nplugin = functools.partial(f, a=2)\n",
            "a.py",
            "25145c9b639c416d",
            True,
        ),
        (CLASS + "plugin = A\n", None, "4f53cda18c2baa0c", False),
        (CLASS + "plugin = A(); plugin.a = np.ones(2)\n", "a.py", "285ba1c7c30cf933", False),
        (CLASS + "plugin = A(); plugin.a = [0.1, 0.2]\n", "a.py", "285ba1c7c30cf933", False),
        (CLASS + "class plugin(A): pass\n", "a.py", "d6584f4c9a211d10", False),
        (CLASS + "a = A(); a.a = 2; plugin = a.__call__\n", "a.py", "40db58ac88d9ef76", False),
        ("W = np.ones(2)\ndef plugin(t): return W\n", "a.py", "a3a88d51424a3210", False),
    ],
)
def test_an_earlier_releases_digest_holds_unless_it_was_blind(define, text, file, stored, resumes):
    digest = code_digest(define(text, file))
    assert same_code(stored, digest) == same_code(digest, stored) == resumes
    assert cannot_tell(stored, digest) == cannot_tell(digest, stored) != resumes
    assert same_code(stored, stored) and not same_code(stored, "0" * 16)
    assert not same_code(stored, code_digest(define(text.replace("return", "return -"), "b.py")))


@pytest.mark.parametrize(
    ("state", "resumes"),
    [
        ("n, held = 0, {}", True),
        ("n, held = 0, {'calls': 0, 'log': []}", True),
        ("n, held = 5, []", False),
        ("n, held = 0, 0", False),
        ("n, held = 0, [0.5]", False),
    ],
)
def test_an_earlier_releases_digest_holds_for_a_blank_closure(define, state, resumes):
    text = f"def make():\n {state}\n def f(t):\n  nonlocal n\n  n += 1\n  return held\n return f\n"
    plugin = define(text + "plugin = make()", "a.py")
    assert same_code(shallow_digest(plugin), code_digest(plugin)) == resumes
