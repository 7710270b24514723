"""Parts of a simulation: jitted functions, each bound to a state of its own.

A state is a dataclass that derives from `State`, and kernels read its fields as Python does. A
part is a plain function `(state, index)`, which `call` runs without knowing either. So any
source, station, measures and cuts combine without a new compilation.
"""

import ctypes
import dataclasses
import functools
import hashlib
import struct
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from kernels.jit.compiler import address_of

_WORD = ir.IntType(64)


class Fixed(int):
    """As a field, a constant of the compiled code. Each value is compiled anew."""


class _StateType(types.Type):
    """The address of a state's fields, each a run of 64-bit words."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.fields = {field: (kind, offset) for field, kind, offset in fields}
        super().__init__(name=f"{name}#{hashlib.sha256(str(fields).encode()).hexdigest()[:16]}")


@register_model(_StateType)
class _StateModel(models.PrimitiveModel):
    def __init__(self, manager: Any, state: _StateType) -> None:
        super().__init__(manager, state, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StateType

    def generic_resolve(self, state: _StateType, name: str) -> Any:
        return types.unliteral(state.fields[name][0]) if name in state.fields else None


@lower_getattr_generic(_StateType)
def _load_field(context: Any, builder: Any, state: _StateType, address: Any, name: str) -> Any:
    kind, offset = state.fields[name]
    if isinstance(kind, types.IntegerLiteral):
        return _WORD(kind.literal_value)

    shape = context.get_value_type(kind)
    place = builder.bitcast(builder.gep(address, [_WORD(offset)]), shape.as_pointer())
    value = builder.load(place, typ=shape)
    # No kernel assigns to a field, and saying so lets LLVM move the load out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


# Numba's types are slow to hash, so a field's kind is told by a plain key: a Python type, a
# `Fixed`, a state's type by its name, or an array's element and its number of dimensions.
_KINDS: dict[Any, Any] = {int: types.int64, float: types.float64, type(None): types.none}


def _jit_type(key: Any) -> Any:
    if isinstance(key, Fixed):
        return types.literal(int(key))
    if isinstance(key, tuple):
        element, dimensions = key
        return types.Array(_jit_type(element), dimensions, "C")
    return from_dtype(key) if isinstance(key, np.dtype) else _KINDS[key]


@functools.cache
def _state_type(name: str, fields: tuple[tuple[str, Any, int], ...]) -> _StateType:
    state = _StateType(name, tuple((field, _jit_type(key), at) for field, key, at in fields))
    _KINDS[state.name] = state
    return state


def _array_words(array: np.ndarray) -> list[int]:
    """As Numba lays an array out, without an owner."""
    if not array.flags.c_contiguous:
        raise TypeError("the arrays of a state must be contiguous")
    return [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides]


class State:
    """Fields hold contiguous arrays, numbers, None, states, or tuples of states of one kind.

    Kernels may write into the arrays. They do not see fields whose names start with `_`.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    jit_type: Any
    address: int

    def __post_init__(self) -> None:
        self.publish()

    def publish(self) -> None:
        """Show the fields to kernels. Call it again after replacing an array."""
        fields = []
        words: list[Any] = []
        self._owned: list[np.ndarray] = []
        for name in self.__dataclass_fields__:
            if name.startswith("_"):
                continue
            kind, own = self._lay_out(getattr(self, name))
            fields.append((name, kind, len(words)))
            words += own
        if not hasattr(self, "address"):
            self._words = (ctypes.c_int64 * len(words))()
            self.address = ctypes.addressof(self._words)
            self.jit_type = _state_type(type(self).__qualname__, tuple(fields))
        self._words[:] = words

    def _lay_out(self, value: Any) -> tuple[Any, list[int]]:
        if isinstance(value, np.ndarray):
            return (value.dtype, value.ndim), _array_words(value)
        if isinstance(value, State):
            return value.jit_type.name, [value.address]
        if isinstance(value, tuple):
            (kind,) = {state.jit_type.name for state in value}
            self._owned.append(addresses := np.array([state.address for state in value]))
            return (kind, 1), _array_words(addresses)
        if isinstance(value, Fixed):
            return value, []
        if isinstance(value, float):
            return float, [*struct.unpack("q", struct.pack("d", value))]
        return (type(None), [0]) if value is None else (int, [int(value)])

    def make_room(self) -> None:
        """Called between blocks once a part has asked for it, since kernels cannot allocate."""


_PART_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


@dataclasses.dataclass(eq=False)
class Part(State):
    code: int
    argument: int
    _state: State

    @classmethod
    def of(cls, function: Callable[[Any, int], None], state: State) -> "Part":
        return cls(address_of(function, (state.jit_type, types.int64)), state.address, state)

    def __call__(self, index: int = 0) -> None:
        """From Python, without the GIL. Kernels use `call`."""
        _PART_FUNCTION(self.code)(self.argument, index)

    def make_room(self) -> None:
        self._state.make_room()


@intrinsic
def call(typing: Any, part: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code, argument = (
            _load_field(context, builder, part, values[0], name) for name in ("code", "argument")
        )
        shape = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer(), _WORD])
        function = builder.inttoptr(code, shape.as_pointer())
        builder.call(function, [builder.inttoptr(argument, shape.args[0]), values[1]])

    return types.void(part, types.int64), generate


@dataclasses.dataclass(eq=False)
class _Turns(State):
    parts: tuple[Part, ...]


def in_turn(parts: Sequence[Part]) -> Part:
    return Part.of(_take_turns, _Turns(tuple(parts)))


def _take_turns(turns: _Turns, index: int) -> None:
    for part in turns.parts:
        call(part, index)


@intrinsic
def local_copy(typing: Any, record: Any) -> Any:
    """A copy on the stack. Its fields stay in registers, if only inlined functions see it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(_WORD, record.size // 8))
        _copy_words(builder, words, values[0], record)
        return builder.bitcast(words, values[0].type)

    return record(record), generate


@intrinsic
def write_back(typing: Any, record: Any, copy: Any) -> Any:
    """An assignment would move it byte by byte, and split its registers likewise."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _copy_words(builder, values[0], values[1], record)

    return types.void(record, copy), generate


def _copy_words(builder: Any, target: Any, source: Any, record: Any) -> None:
    target, source = (builder.bitcast(start, _WORD.as_pointer()) for start in (target, source))
    for k in range(record.size // 8):
        word = builder.load(builder.gep(source, [_WORD(k)]), typ=_WORD)
        builder.store(word, builder.gep(target, [_WORD(k)]))
