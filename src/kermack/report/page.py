"""One self-contained HTML file from a template and its charts."""

import hashlib
import json
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import metadata, resources
from keyword import iskeyword
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.compiler import CodeGenerator, Frame
from markupsafe import Markup

from kermack._version import __version__
from kermack.report.charts.specifications import Chart, Spec
from kermack.runtime.writing import cache_folder, write_together
from kermack.text.errors import InputError
from kermack.text.languages import Language

_as_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode
_KEY_LENGTH = 12
_ENTRY = "window.vegaEmbed = vegaEmbed;"
_bundling = threading.Lock()


class ChartStore:
    """Collects a page's charts. A specification that several share is stored once, under a digest of its text."""

    def __init__(self) -> None:
        self.specs: dict[str, str] = {}  # as JSON
        self._keys: dict[int, tuple[str, Spec]] = {}  # by identity, which lasts while the object is kept
        self._charts: list[str] = []

    def add(self, chart: Chart) -> int:
        self._charts.append(self._entry(chart))
        return len(self._charts) - 1

    def inline(self, chart: Chart) -> Markup:
        """As JSON to put beside the chart's element. Only its specification is stored."""
        return _in_script(self._entry(chart))

    def rescaled(self, chart: Chart) -> Markup:
        """The same without its rows, for a chart that shares them with the one before it."""
        return Markup(_as_json({"spec": self._key(chart.spec), "top": _top(chart)}))

    def json(self) -> Markup:
        specs = ",".join(f'"{key}":{text}' for key, text in sorted(self.specs.items()))
        return _in_script(f'{{"specs":{{{specs}}},"charts":[{",".join(self._charts)}]}}')

    def _entry(self, chart: Chart) -> str:
        entry = {"spec": self._key(chart.spec), "rows": chart.rows, "top": _top(chart)}
        return _as_json(entry | {"title": chart.title, "subtitle": chart.subtitle})

    def _key(self, spec: Spec) -> str:
        if id(spec) not in self._keys:
            text = _as_json(spec)
            key = hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]
            self.specs[key], self._keys[id(spec)] = text, (key, spec)
        return self._keys[id(spec)][0]


def _top(chart: Chart) -> float:
    return float(f"{chart.top:.6g}")


def _in_script(text: str) -> Markup:
    return Markup(text.replace("<", "\\u003c"))


class _PlainCalls(CodeGenerator):
    """Jinja asks at every call whether the function wants the template's context. None of ours does."""

    def visit_Call(self, node: nodes.Call, frame: Frame, forward_caller: bool = False) -> None:
        if (
            forward_caller
            or node.dyn_args
            or node.dyn_kwargs
            or any(iskeyword(own.key) for own in node.kwargs)
        ):
            return super().visit_Call(node, frame, forward_caller=forward_caller)
        self.visit(node.node, frame)
        self.write("(")
        for argument in (*node.args, *node.kwargs):
            self.visit(argument, frame)
            self.write(", ")
        return self.write(")")


def render(template: str, say: Language, **context: Any) -> str:
    shared = {"say": say, "charts": ChartStore(), "asset": asset, "vega": Markup(vega_script())}
    return templates().get_template(template).render(**shared, **context)


@cache
def templates(*packages: str) -> jinja2.Environment:
    """Those of the reports, and of any other packages."""
    loaders = [jinja2.PackageLoader(package, "assets") for package in (*packages, "kermack.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.code_generator_class = _PlainCalls
    environment.globals["version"] = __version__
    return environment


def asset(name: str, package: str = "kermack.report") -> Markup:
    return Markup((resources.files(package) / "assets" / name).read_text("utf-8"))


def vega_script() -> str:
    """Vega and Vega-Lite as one script, under the notices that their licences ask of every copy."""
    with _bundling:
        return f"/*!\n{asset('vega-licences.txt')}*/\n{_vega_bundle()}"


def prepare() -> None:
    """Begin now what the first page ever made would wait for."""
    threading.Thread(target=vega_script, daemon=True).start()


@cache
def _vega_bundle() -> str:
    """Bundling takes two seconds, so the result is cached with its hash."""
    path = cache_folder() / f"vega-embed-{metadata.version('vl-convert-python')}.js"
    with suppress(OSError):
        digest, _, script = path.read_bytes().partition(b"\n")
        if hashlib.sha256(script).hexdigest().encode() == digest:
            return script.decode()
    bundle = _bundled_apart()
    if not bundle:
        import vl_convert

        bundle = vl_convert.javascript_bundle(_ENTRY)
    with suppress(InputError):
        write_together({path: f"{hashlib.sha256(bundle.encode()).hexdigest()}\n{bundle}".encode()})
    return bundle


def _bundled_apart() -> str:
    """In a process of its own, since bundling holds the interpreter's lock throughout. Empty if that fails."""
    script = (
        f"import sys, vl_convert; sys.stdout.buffer.write(vl_convert.javascript_bundle({_ENTRY!r}).encode())"
    )
    with suppress(OSError, subprocess.CalledProcessError):
        command = [sys.executable, "-P", "-c", script]
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, check=True
        ).stdout.decode()
    return ""
