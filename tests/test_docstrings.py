"""`help()` gives every public function's parameters, result and errors, and so does the manual."""

import builtins
import inspect
import re
from pathlib import Path

import pytest

import lmr_plugin as lmr
from lmr_plugin import errors, testing
from lmr_plugin.adoption.frame import FrameLadder
from lmr_plugin.deploy import api
from lmr_plugin.ladders.dense import DenseLadder, Reading
from lmr_plugin.ladders.factorized import FactorizedLadder
from lmr_plugin.ladders.sparse import SparseLadder
from lmr_plugin.ladders.threshold import ThresholdLadder

LADDERS = [DenseLadder, FactorizedLadder, SparseLadder, ThresholdLadder, FrameLadder]
EXPORTED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (lmr, testing, api)
    for name in module.__all__
}
RETURNED = {f"{kind.__module__}.{kind.__name__}": kind for kind in (*LADDERS, Reading)}
MEMBERS = {
    f"{kind.__name__}.{name}": member
    for kind in (*LADDERS, lmr.Factorization, lmr.NoiseFamily)
    for name, member in inspect.getmembers(kind)
    if not name.startswith("_") and (callable(member) or isinstance(member, property))
}
FUNCTIONS = {name: f for name, f in (EXPORTED | MEMBERS).items() if inspect.isfunction(f)}


def faults(function, can_fail=True):
    doc, signature = inspect.getdoc(function) or "", inspect.signature(function)
    sections = dict(re.findall(r"^(Args|Returns|Raises):\n((?:    .+\n?)+)", doc, re.M))
    args, raises = (
        re.findall(r"^    (\w+): ", sections.get(s, ""), re.M) for s in ("Args", "Raises")
    )
    found = []
    if args != [name for name in signature.parameters if name != "self"]:
        found.append("Args")
    if (signature.return_annotation != "None") != ("Returns" in sections):
        found.append("Returns")
    if (can_fail and not raises) or set(raises) - {*dir(errors), *dir(builtins), "OpenDPException"}:
        found.append("Raises")
    return found


@pytest.mark.parametrize("name", [*FUNCTIONS, "lmr_plugin.Factorization"])
def test_a_public_function_documents_its_parameters_result_and_errors(name):
    function = (EXPORTED | MEMBERS)[name]
    assert not faults(function, can_fail=not name.startswith("NoiseFamily."))


def test_a_docstring_that_has_fallen_behind_is_noticed():
    def function(scale, share):
        """Summary.

        Args:
            scale: The scale.

        Raises:
            RenamedError: Never.
        """

    assert faults(function) == ["Args", "Returns", "Raises"]


def test_every_public_class_and_property_says_what_it_is():
    public = EXPORTED | RETURNED | MEMBERS
    generated = r"\w+\(.*\)"  # what a dataclass without a docstring gets
    bare = [
        name for name, thing in public.items() if re.fullmatch(f"|{generated}", thing.__doc__ or "")
    ]
    assert not bare


def test_the_api_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs/reference/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^::: (\S+)", page, re.M))
    assert "lmr_plugin.errors" in listed
    for name in EXPORTED | RETURNED:
        described = {name.replace(".then_", ".make_"), name.rpartition(".")[0]}
        assert described & listed or name == "lmr_plugin.LosslessError", name
