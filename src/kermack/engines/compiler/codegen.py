"""Turning graphs into machine code, through LLVM.

There is no generated source text: only operations, offsets and numbers reach LLVM. Strata become
loops, so the code does not grow with their number.
"""

import math
import threading
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import get_host_cpu_features

from kermack._types import Floats
from kermack.engines.compiler.jit import LANES, LANES_SIGNATURE, SIGNATURE, own_zeros
from kermack.model.language import graph
from kermack.model.language.graph import Axes, Axis, Node

Outputs = tuple[tuple[Node, Axes], ...]
Indices = dict[Axis, Any]

_REAL, _INTEGER = ir.DoubleType(), ir.IntType(64)
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul"}
_COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}
_LIBRARY_CALLS = ("exp", "log", "sin", "cos", "power")  # which take one lane at a time
_compiling = threading.Lock()


@dataclass(frozen=True, eq=False)
class Kernel:
    """Two functions that share a work array.

    `prepare` takes the epoch as its time and computes all that stays constant until the next
    breakpoint. `evaluate` then writes the outputs for a time and a state.
    """

    prepare: int
    evaluate: int
    update: int  # a third, in the kernels of `dependencies` alone, and otherwise 0
    given: dict[str, slice]
    work_size: int
    owner: object  # the addresses are valid while this lives

    def work(self, values: Mapping[str, Floats]) -> Floats:
        """A work array for each run, or a single one if no value differs between runs."""
        work = own_zeros((max((len(values[name]) for name in self.given), default=1), self.work_size))
        for name, span in self.given.items():
            work[:, span] = values[name].reshape(len(values[name]), -1)
        return work


@lru_cache(maxsize=64)
def compile_outputs(outputs: Outputs, in_lanes: bool = False) -> Kernel:
    """`in_lanes`, every array has a last axis of runs, and each run has its own time."""
    module = ir.Module()
    return finished(module, *write_kernel(module, outputs, in_lanes))


def write_kernel(
    module: Any,
    outputs: Outputs,
    in_lanes: bool = False,
    also_stored: Collection[Node] = (),
    prepares_only: bool = False,
) -> tuple[dict[Node, int], int]:
    """Returns where each node that is kept lies in the work array, and that array's size."""
    nodes = graph.ordered(node for node, _ in outputs)
    repeating = set(filter(_is_slow_and_of_time, nodes)) if in_lanes and not prepares_only else set()
    stored = _worth_storing(nodes, outputs).union(also_stored, repeating)
    offsets, size = {}, 1  # work[0] is the epoch
    for node in nodes:
        if node.op == "given" or node in stored:
            offsets[node], size = size, size + graph.size(node.axes)

    prepare = Writer(module, "prepare", offsets, in_lanes)
    prepare.keep_epoch()
    for node in nodes:
        if node in stored and not node.is_dynamic:
            prepare.store(node)
    prepare.finish()
    if prepares_only:
        return offsets, size

    evaluate, position = Writer(module, "evaluate", offsets, in_lanes), 0
    for node in nodes:
        if node in repeating:
            evaluate.store_unless_repeated(node)
        elif node in stored and node.is_dynamic:
            evaluate.store(node)
    for node, axes in outputs:
        evaluate.output(node, axes, position)
        position += graph.size(axes)
    evaluate.finish()
    return offsets, size


def finished(module: Any, offsets: dict[Node, int], size: int) -> Kernel:
    with _compiling:
        owner = _machine_code(module)
        prepare, evaluate, update = map(owner.get_function_address, ("prepare", "evaluate", "update"))
    given = {n.data: slice(offsets[n], offsets[n] + graph.size(n.axes)) for n in offsets if n.op == "given"}
    return Kernel(prepare, evaluate, update, given, size, owner)


def _worth_storing(nodes: list[Node], outputs: Outputs) -> set[Node]:
    """Whatever would otherwise be computed again: by another user, in a wider loop, or at each step."""
    uses = [(arg, node.axes, node.is_dynamic) for node in nodes for arg in node.args]
    uses += [(node, axes, True) for node, axes in outputs]
    count = Counter(node for node, _, _ in uses)
    return {
        node
        for node, axes, dynamic in uses
        if node.args
        and (count[node] > 1 or node.op == "sum" or set(node.axes) < set(axes) or dynamic > node.is_dynamic)
    }


def _is_slow_and_of_time(node: Node) -> bool:
    return node.op in _LIBRARY_CALLS and node.is_dynamic and "state" not in node.leaves


def _machine_code(module: Any) -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target, features = binding.Target.from_triple(binding.get_process_triple()), get_host_cpu_features()
    machine = target.create_target_machine(
        cpu=binding.get_host_cpu_name(), features=features, opt=2, jit=True
    )
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = binding.parse_assembly(str(module), binding.create_context())
    parsed.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = False  # unrolling nested strata takes seconds and gains little
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    compiler = binding.create_mcjit_compiler(parsed, machine)
    compiler.finalize_object()
    return compiler


class Writer:
    """Writes one function of a kernel. In lanes, the innermost loop is over them, and LLVM vectorises that."""

    def __init__(self, module: Any, name: str, offsets: dict[Node, int], in_lanes: bool = False) -> None:
        function = ir.Function(module, LANES_SIGNATURE if in_lanes else SIGNATURE, name)
        self.time, self.work, self.state, self.out = function.args
        for pointer in function.args[0 if in_lanes else 1 :]:
            pointer.add_attribute("noalias")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._sum = self.builder.alloca(_REAL)
        self._offsets, self._in_lanes = offsets, in_lanes
        self._over_lanes = ExitStack()  # what has no strata shares this loop with its neighbours
        self._lane: Any = None

    def finish(self) -> None:
        self._leave_lanes()
        self.builder.ret_void()

    def keep_epoch(self) -> None:
        with self.cells(()) as at:
            self.builder.store(self.compute(graph.TIME, at), self.entry(self.work, 0, (), at))

    def store(self, node: Node) -> None:
        builder, offset = self.builder, self._offsets[node]
        adds_in_place = self._in_lanes and node.op == "sum"
        with self.cells(node.axes) as at:
            value = _REAL(0) if adds_in_place else self.compute(node, at)
            builder.store(value, self.entry(self.work, offset, node.axes, at))
        if adds_in_place:
            with self.cells(node.axes + node.data) as at:
                total = self.entry(self.work, offset, node.axes, at)
                builder.store(builder.fadd(self.value(node.args[0], at), builder.load(total)), total)

    def store_unless_repeated(self, node: Node) -> None:
        """Lanes mostly share their time and values, so one whose arguments are its neighbour's takes that result."""
        builder = self.builder
        self._leave_lanes()
        with builder.goto_entry_block():
            result, *last = (builder.alloca(_REAL) for _ in range(1 + len(node.args)))
        for place in (result, *last):
            builder.store(_REAL(math.nan), place)
        with self.cells(node.axes) as at:
            args = [self.value(arg, at) for arg in node.args]
            changes = (
                builder.fcmp_unordered("!=", arg, builder.load(place))
                for arg, place in zip(args, last, strict=True)
            )
            with builder.if_then(reduce(builder.or_, changes), likely=False):
                for value, place in zip(
                    (self._elementwise(node.op, args), *args), (result, *last), strict=True
                ):
                    builder.store(value, place)
            builder.store(builder.load(result), self.entry(self.work, self._offsets[node], node.axes, at))
        self._leave_lanes()

    def output(self, node: Node, axes: Axes, position: int) -> None:
        with self.cells(axes) as at:
            self.builder.store(self.value(node, at), self.entry(self.out, position, axes, at))

    @contextmanager
    def cells(self, axes: Axes) -> Iterator[Indices]:
        if axes:
            self._leave_lanes()
        with self.loops(axes, {}) as at:
            if self._in_lanes and self._lane is None:
                self._lane = self._over_lanes.enter_context(self._loop(LANES))
            yield at
            if axes:
                self._leave_lanes()

    def _leave_lanes(self) -> None:
        self._over_lanes.close()
        self._lane = None

    @contextmanager
    def loops(self, axes: Axes, outer: Indices) -> Iterator[Indices]:
        with ExitStack() as stack:
            yield outer | {axis: stack.enter_context(self._loop(axis.size)) for axis in axes}

    @contextmanager
    def _loop(self, count: int) -> Iterator[Any]:
        builder = self.builder
        before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        index = builder.phi(_INTEGER)
        index.add_incoming(_INTEGER(0), before)
        yield index
        following = builder.add(index, _INTEGER(1))
        index.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, _INTEGER(count)), body, after)
        builder.position_at_end(after)

    def index(self, offset: int, axes: Axes, at: Indices) -> Any:
        flat = _INTEGER(0)
        for axis in axes:
            flat = self.builder.add(self.builder.mul(flat, _INTEGER(axis.size)), at[axis])
        return self.builder.add(flat, _INTEGER(offset))

    def entry(self, array: Any, offset: int, axes: Axes, at: Indices) -> Any:
        flat = self.index(offset, axes, at)
        if self._lane is not None:
            flat = self.builder.add(self.builder.mul(flat, _INTEGER(LANES)), self._lane)
        return self.builder.gep(array, [flat], inbounds=True)

    def value(self, node: Node, at: Indices) -> Any:
        if node in self._offsets:
            return self.builder.load(self.entry(self.work, self._offsets[node], node.axes, at))
        return self.compute(node, at)

    def compute(self, node: Node, at: Indices) -> Any:
        builder = self.builder
        match node.op:
            case "number":
                return _REAL(node.data)
            case "time":
                return self.time if self._lane is None else builder.load(self.entry(self.time, 0, (), at))
            case "epoch":
                return builder.load(self.entry(self.work, 0, (), at))
            case "state":
                return builder.load(self.entry(self.state, node.data, node.axes, at))
            case "position":
                return builder.sitofp(at[node.axes[0]], _REAL)
            case "pick":
                index = builder.fptosi(self.value(node.args[1], at), _INTEGER)
                return self.value(node.args[0], at | {node.data: index})
            case "rename":
                return self.value(node.args[0], {old: at[new] for old, new in node.data})
            case "sum":
                builder.store(_REAL(0), self._sum)
                with self.loops(node.data, at) as inner:
                    builder.store(
                        builder.fadd(self.value(node.args[0], inner), builder.load(self._sum)), self._sum
                    )
                return builder.load(self._sum)
            case "locate":
                return self._locate(node.args[0], self.value(node.args[1], at))
        return self._elementwise(node.op, [self.value(arg, at) for arg in node.args])

    def _locate(self, knots: Node, time: Any) -> Any:
        """A binary search, one bit of the index at a time."""
        builder, (axis,), index = self.builder, knots.axes, _INTEGER(0)
        for bit in reversed(range(axis.size.bit_length())):
            trial = builder.add(index, _INTEGER(1 << bit))
            trial = builder.select(builder.icmp_signed("<", trial, _INTEGER(axis.size)), trial, index)
            reached = builder.fcmp_ordered("<=", self.value(knots, {axis: trial}), time)
            index = builder.select(reached, trial, index)
        return builder.sitofp(index, _REAL)

    def _elementwise(self, op: str, args: list[Any]) -> Any:
        builder = self.builder
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op])(*args)
        if op in _COMPARISONS:
            return builder.uitofp(builder.fcmp_ordered(_COMPARISONS[op], *args), _REAL)
        match op:
            case "divide":
                return builder.select(
                    builder.fcmp_ordered("==", args[0], _REAL(0)), _REAL(0), builder.fdiv(*args)
                )
            case "where":
                return builder.select(builder.fcmp_unordered("!=", args[0], _REAL(0)), args[1], args[2])
            case "choose":
                chosen = args[1]
                for index, item in enumerate(args[2:], 1):
                    chosen = builder.select(builder.fcmp_ordered("==", args[0], _REAL(index)), item, chosen)
                return chosen
        name = {"power": "pow", "min": "minimum", "max": "maximum"}.get(op, op)
        signature = ir.FunctionType(_REAL, [_REAL] * len(args))
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}", [_REAL], signature), args)
