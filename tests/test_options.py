"""An option is declared once. The functions, flags and operator properties have to agree with that."""

import inspect
from dataclasses import fields

import bpy
import pytest

import unflip
from unflip.cli.arguments import job_options, parse
from unflip.core.options import options_of

JOBS = ["fix", "check", "convert", "scan"]


@pytest.mark.parametrize("job", JOBS)
def test_the_function_takes_every_option_with_its_default(job):
    parameters = inspect.signature(getattr(unflip, job)).parameters
    declared = {option.name: option.default for option in fields(options_of(job)) if option.name != "mode"}
    assert {name: p.default for name, p in parameters.items() if name not in ("targets", "mode")} == declared


@pytest.mark.parametrize("job", JOBS)
def test_the_flags_have_the_same_defaults(job):
    required = ["--to", "BEST"] if job == "convert" else []
    assert job_options(parse([job, "a.blend", *required])) == options_of(job)()


@pytest.mark.parametrize(
    ("job", "operator"),
    [
        ("fix", "graph.unflip"),
        ("fix", "anim.unflip"),
        ("fix", "graph.unflip_find"),
        ("convert", "anim.unflip_convert"),
    ],
)
def test_the_operator_has_every_switch(job, operator):
    unflip.register()
    try:
        group, name = operator.split(".")
        properties = getattr(getattr(bpy.ops, group), name).get_rna_type().properties
        switches = options_of(job).switches()
        assert {name: properties[name].default for name in switches} == {n: s.default for n, s in switches.items()}
    finally:
        unflip.unregister()
