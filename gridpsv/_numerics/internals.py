"""All that reaches into numba's compiler or its cache. No other file imports numba.core or llvmlite.

Each intrinsic here has a twin of the same name in plain Python, marked `@primitive`, which says what it does.
`python -m benchmarks internals` measures what each part gains. These interfaces are not public, so pyproject.toml
bounds numba's version.
"""

import math
import operator
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import caching, cgutils, codegen, compiler, event
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, lower_getattr_generic, models, register_model

# -------- The cache ---------------------------------------------------------------------------------------------------


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code with a changed byte would load, and then crash or compute wrongly, so each file has a checksum."""

    fingerprint: Callable[[], str]

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling raises many kinds
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        body = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(zlib.crc32(body).to_bytes(4) + body)

    def _load_data(self, name: str) -> Any:
        whole = Path(self._data_path(name)).read_bytes()
        if len(whole) <= 4 or zlib.crc32(whole[4:]).to_bytes(4) != whole[:4]:
            return None
        return pickle.loads(whole[4:])

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's time
            super().save(key, (key, self.fingerprint(), data))

    def load(self, key: Any) -> Any:
        """Two processes that compile at once may give one file to different signatures, so each holds its own."""
        found = super().load(key)
        return found[2] if found is not None and found[:2] == (key, self.fingerprint()) else None


def guard(dispatcher: Any, fingerprint: Callable[[], str]) -> Any:
    """Compile again whatever is damaged, or was cached with another fingerprint."""
    files = getattr(dispatcher._cache, "_cache_file", None)
    if files is not None:
        files.__class__, files.fingerprint = _CheckedFiles, fingerprint
    return dispatcher


# -------- Quicker compiling, of functions that only kernels call ------------------------------------------------------

_SIGNATURES: dict[Any, Any] = {}


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _Library(codegen.JITCodeLibrary):
    """numba would optimise each function and make machine code of it, and do both again within every caller."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()  # what callers link, and the cache keeps
        for function in _defined(self._shared_module):
            if function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        for function in _defined(self._final_module):
            function.linkage = "available_externally"  # such a function gets no machine code


class _Remembering:
    """A typing context. numba would search its templates anew for each use of an operator, on each of its rounds."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        key = function, tuple(kinds), tuple(dict(keywords).items())
        if _SIGNATURES.get(key) is None:
            _SIGNATURES[key] = self._context.resolve_function_type(function, kinds, keywords)
        return _SIGNATURES[key]


class Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.typingctx = _Remembering(self.state.typingctx)
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def without_literals(dispatcher: Any) -> Any:
    """numba would compile it again for each constant that it is called with, and for a counter's first value."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, keywords: template(tuple(map(types.unliteral, kinds)), keywords)
    return dispatcher


def is_ours(compiling: Any) -> bool:
    return str(compiling.data["dispatcher"].py_func.__module__).startswith("gridpsv.")


class _Forgetting(event.Listener):
    """Another program's kernels may have chosen other versions of the builtins since ours were last compiled."""

    depth = 0  # numba compiles on one thread at a time

    def on_start(self, compiling: Any) -> None:
        if not self.depth:
            _SIGNATURES.clear()
        self.depth += 1

    def on_end(self, compiling: Any) -> None:
        self.depth -= 1


class _OnCompiling(event.Listener):
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, compiling: Any) -> None:
        if is_ours(compiling):
            self._callback()

    def on_end(self, compiling: Any) -> None:
        pass


def before_compiling(callback: Callable[[], None]) -> None:
    """Have a function called whenever one of our kernels is not in the cache."""
    event.register("numba:compile", _OnCompiling(callback))


event.register("numba:compile", _Forgetting())

# -------- Singles (single.py) -----------------------------------------------------------------------------------------

_FLOAT = ir.FloatType()
_PLAIN = types.Number, types.Boolean


class _SingleType(types.Type):
    bitwidth = 32

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _PLAIN) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.unsafe if isinstance(other, _PLAIN) else None


SINGLE = _SingleType("single")
register_model(_SingleType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOAT))
for _plain in _PLAIN:
    lower_cast(_plain, _SingleType)(lambda context, builder, old, _, x: context.cast(builder, x, old, types.float32))
    lower_cast(_SingleType, _plain)(lambda context, builder, _, new, x: context.cast(builder, x, types.float32, new))


def working_type(dtype: Any) -> Any:
    return SINGLE if dtype in (types.float32, SINGLE) else dtype


@intrinsic
def working(context: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, array, arguments[0])
        return arguments[0]

    return array.copy(dtype=working_type(array.dtype))(array), build


@intrinsic
def single(context: Any, x: Any) -> Any:
    return SINGLE(SINGLE), lambda context, builder, _, arguments: arguments[0]


def call(builder: Any, name: str, *arguments: Any) -> Any:
    """One of LLVM's own functions, whose arguments and result have one type."""
    kind = arguments[0].type
    function = builder.module.declare_intrinsic(f"llvm.{name}", [kind], ir.FunctionType(kind, [kind] * len(arguments)))
    return builder.call(function, arguments)


def _define(function: Any, count: int, build: Any, result: Any = SINGLE) -> None:
    """What a function of one or two numbers does if any is a single. `build` takes a builder and the values."""

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            fits = len(kinds) == count and SINGLE in kinds and all(isinstance(k, (_SingleType, *_PLAIN)) for k in kinds)
            return signature(result, *[SINGLE] * count) if fits else None

    infer_global(function)(Template)
    lower_builtin(function, *[_SingleType] * count)(lambda context, builder, _, values: build(builder, *values))


def _add(builder: Any, a: Any, b: Any) -> Any:
    """A product is fused here. The compiler might fuse it in one part of a loop and not in another, and a value would
    then depend on its place in a block."""
    for product, other in ((a, b), (b, a)):
        if getattr(product, "opname", "") == "fmul":
            return call(builder, "fmuladd", *product.operands, other)
    return builder.fadd(a, b)


def _least(symbol: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _compare(symbol: str) -> Any:
    return lambda builder, a, b: (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)


for _name, _build in {
    "add": _add,
    "sub": lambda builder, a, b: _add(builder, a, builder.fneg(b)),
    "mul": lambda builder, a, b: builder.fmul(a, b),
    "truediv": lambda builder, a, b: builder.fdiv(a, b),
    "pow": lambda builder, a, b: call(builder, "pow", a, b),  # only a square vectorises
}.items():
    _define(getattr(operator, _name), 2, _build)
    _define(getattr(operator, f"i{_name}"), 2, _build)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _compare(_symbol), types.boolean)
_define(min, 2, _least("<"))
_define(max, 2, _least(">"))
_define(operator.neg, 1, lambda builder, a: builder.fneg(a))
_define(abs, 1, lambda builder, a: call(builder, "fabs", a))
_define(math.sqrt, 1, lambda builder, a: call(builder, "sqrt", a))
_define(math.floor, 1, lambda builder, a: call(builder, "floor", a))
_define(float, 1, lambda builder, a: builder.fpext(a, ir.DoubleType()), types.float64)
_define(int, 1, lambda builder, a: builder.fptosi(a, ir.IntType(32)), types.int32)

# -------- Elementary functions (elementary.py) ------------------------------------------------------------------------

_ROUND = 1.5 * 2.0**52, 1.5 * 2.0**23


def _precision(*kinds: Any) -> Any:
    return SINGLE if SINGLE in kinds else types.float64


@intrinsic
def by_precision(context: Any, x: Any, pair: Any) -> Any:
    k = int(x == SINGLE)
    return pair[k](x, pair), lambda context, builder, _, arguments: builder.extract_value(arguments[1], k)


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    kind = _precision(a, b, c)
    return kind(kind, kind, kind), lambda context, builder, _, arguments: call(builder, "fmuladd", *arguments)


@intrinsic
def polynomial(context: Any, x: Any, terms: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own = [context.cast(builder, builder.extract_value(arguments[1], k), kind, x) for k, kind in enumerate(terms)]
        square = builder.fmul(arguments[0], arguments[0])
        for k in range(len(own) - 3, -1, -1):
            own[k] = call(builder, "fmuladd", own[k + 2], square, own[k])
        return call(builder, "fmuladd", own[1], arguments[0], own[0])

    return x(x, terms), build


def _bits(builder: Any, *values: Any) -> tuple[Any, ...]:
    """The length of the values' mantissa, and each of them as an integer."""
    whole, length = (ir.IntType(32), 23) if values[0].type == ir.FloatType() else (ir.IntType(64), 52)
    return whole(length), *(builder.bitcast(value, whole) for value in values)


@intrinsic
def doubled(context: Any, x: Any, rounded: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        length, own, k = _bits(builder, *arguments)
        return builder.bitcast(builder.add(own, builder.shl(k, length)), arguments[0].type)

    return x(x, x), build


@intrinsic
def halved(context: Any, a: Any, b: Any) -> Any:
    kind = _precision(a, b)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (length, own, other), real = _bits(builder, *arguments), arguments[0].type
        k = builder.ashr(builder.add(builder.sub(own, other), length.type(1 << length.constant - 1)), length)
        offset = real(_ROUND[kind == SINGLE])
        count = builder.fsub(builder.bitcast(builder.add(k, builder.bitcast(offset, k.type)), real), offset)
        near = builder.bitcast(builder.sub(own, builder.shl(k, length)), real)
        return context.make_tuple(builder, signature.return_type, [near, count])

    return types.UniTuple(kind, 2)(kind, kind), build


# -------- Memory on the stack (scratch.py) ----------------------------------------------------------------------------

_PAD = 16  # values between arrays, which spreads them over the cache


class _ScratchType(types.Type):
    def __init__(self, name: str, dtype: Any, shapes: dict[str, tuple[int, ...]]) -> None:
        self.dtype, self.shapes, self.starts, self.size = dtype, shapes, {}, 0
        for field, shape in shapes.items():
            self.starts[field], self.size = self.size, self.size + (math.ceil(math.prod(shape) / _PAD) + 1) * _PAD
        super().__init__(f"{name} of {dtype} {shapes}")

    @property
    def mangling_args(self) -> Any:
        return "scratch", (self.dtype, zlib.crc32(self.name.encode()))

    def field(self, name: str) -> Any:
        return types.Array(self.dtype, len(self.shapes[name]), "C") if name in self.shapes else None


@register_model(_ScratchType)
def _scratch_model(manager: Any, kind: _ScratchType) -> Any:
    return models.PrimitiveModel(manager, kind, manager.lookup(kind.dtype).get_value_type().as_pointer())


@infer_getattr
class _ScratchFields(AttributeTemplate):
    key = _ScratchType

    def generic_resolve(self, kind: _ScratchType, name: str) -> Any:
        return kind.field(name)


@lower_getattr_generic(_ScratchType)
def _scratch_field(context: Any, builder: Any, kind: _ScratchType, pointer: Any, name: str) -> Any:
    array, shape, size = (
        context.make_array(kind.field(name))(context, builder),
        kind.shapes[name],
        kind.dtype.bitwidth // 8,
    )
    strides = [size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    shape, strides = ([cgutils.intp_t(count) for count in own] for own in (shape, strides))  # type: ignore[assignment]
    data = builder.gep(pointer, [cgutils.intp_t(kind.starts[name])])
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


def scratch(name: str, /, **shapes: tuple[int, ...]) -> Any:
    @intrinsic
    def new(context: Any, like: Any) -> Any:
        kind = _ScratchType(name, working_type(like.dtype), shapes)

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with builder.goto_entry_block():
                room = builder.alloca(context.get_value_type(kind.dtype), ir.IntType(32)(kind.size))
            room.align = 64
            return room

        return kind(like), build

    new.shapes = shapes  # for the fingerprints of the kernels that call it
    return new


@intrinsic
def copied(context: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, builder.load(arguments[0], align=1))

    return record(record), build


@intrinsic
def column(context: Any, array: Any, i: Any, rows: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(array)(context, builder, arguments[0])
        data, stride = builder.gep(table.data, [arguments[1]]), builder.extract_value(table.shape, 1)
        offsets = (builder.mul(row, stride) for row in cgutils.unpack_tuple(builder, arguments[2]))
        values = [builder.load(builder.gep(data, [k])) for k in offsets]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(array.dtype, len(rows))(array, i, rows), build


# -------- Lanes (lanes.py) --------------------------------------------------------------------------------------------

WIDTH, WIDE = 8, 16
_FUSED = ("contract",)
_VECTOR, _INDICES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"{count} lanes of {dtype}")


_LANES, _WIDE_LANES = _LanesType(types.float64, WIDTH), _LanesType(types.float32, WIDE)


@register_model(_LanesType)
def _lanes_model(manager: Any, kind: _LanesType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, count: int = WIDTH) -> tuple[Any, Any]:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), count)
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer()), vector


@intrinsic
def load(context: Any, array: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments)
        value = builder.load(pointer, align=4, typ=vector)
        widen = {types.float32: builder.fpext, types.int32: builder.sitofp}.get(array.dtype)
        return widen(value, _VECTOR) if widen else value

    return (_LANES(array, types.intp), build) if array.layout == "C" else None


def _loader(count: int) -> Any:
    """Of values that keep the array's type."""

    @intrinsic
    def function(context: Any, array: Any, at: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer, vector = _pointer(context, builder, signature, arguments, count)
            return builder.load(pointer, align=4, typ=vector)

        return (_LanesType(array.dtype, count)(array, types.intp), build) if array.layout == "C" else None

    return function


load_wide, load_as_is = _loader(WIDE), _loader(WIDTH)


def _halves(builder: Any, values: Any) -> list[Any]:
    half = values.type.count // 2
    masks = (ir.VectorType(ir.IntType(32), half)(list(range(start, start + half))) for start in (0, half))
    return [builder.shuffle_vector(values, values, mask) for mask in masks]


@intrinsic
def series(context: Any, lanes: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, powers = arguments[0], [arguments[1]]
        while 2 << len(powers) <= lanes.count:
            powers.append(builder.fmul(powers[-1], powers[-1]))
        for power in reversed(powers):
            low, high = _halves(builder, values)
            power = _widen(context, builder, lanes.dtype, power, _LanesType(lanes.dtype, low.type.count))
            values = builder.fadd(builder.fmul(high, power, flags=_FUSED), low, flags=_FUSED)
        return builder.extract_element(values, ir.IntType(32)(0))

    return lanes.dtype(lanes, lanes.dtype), build


@intrinsic
def store(context: Any, array: Any, at: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, vector = _pointer(context, builder, signature, arguments, value.count)
        narrow = (
            array.dtype != value.dtype and {types.float32: builder.fptrunc, types.int32: builder.fptosi}[array.dtype]
        )
        builder.store(narrow(arguments[2], vector) if narrow else arguments[2], pointer, align=4)

    return (types.void(array, types.intp, value), build) if array.layout == "C" else None


@intrinsic
def transpose(context: Any, rows: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.extract_value(arguments[0], k) for k in range(WIDTH)]
        for step in (4, 2, 1):
            for k in (k for k in range(WIDTH) if not k & step):
                low = [j + WIDTH - step if j & step else j for j in range(WIDTH)]
                masks = (ir.Constant(_INDICES, mask) for mask in (low, [j + step for j in low]))
                values[k], values[k + step] = [builder.shuffle_vector(values[k], values[k + step], m) for m in masks]
        return context.make_tuple(builder, signature.return_type, values)

    return rows(rows), build


def _widen(context: Any, builder: Any, kind: Any, value: Any, lanes: _LanesType) -> Any:
    if kind == lanes:
        return value
    number = context.cast(builder, value, kind, lanes.dtype)
    one = builder.insert_element(context.get_value_type(lanes)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), lanes.count)(None))


def _binary(operation: Any) -> Any:
    """Either side may be a plain number."""

    @intrinsic
    def function(context: Any, a: Any, b: Any) -> Any:
        return _LANES(a, b), _widened(operation)

    return function


def _widened(operation: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments)
        return operation(builder, *(_widen(context, builder, *pair, signature.return_type) for pair in pairs))

    return build


minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def every(context: Any, value: Any) -> Any:
    return (_WIDE_LANES if value == types.float32 else _LANES)(value), _widened(lambda builder, lanes: lanes)


@intrinsic
def if_less(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    choose = _widened(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))
    return _LANES(a, b, then, otherwise), choose


@intrinsic
def sqrt(context: Any, a: Any) -> Any:
    def root(builder: Any, value: Any) -> Any:
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        )
        return builder.call(function, [value])

    return _LANES(a), _widened(root)


def _operator(symbol: Any, instruction: str) -> None:
    class Template(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return next((own(*kinds) for own in kinds if isinstance(own, _LanesType)), None)

    build = _widened(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    infer_global(symbol)(Template)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (_LanesType, SINGLE), (types.Number, _LanesType):
        lower_builtin(symbol, *kinds)(build)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operator(getattr(operator, _name), _instruction)
    _operator(getattr(operator, f"i{_name}"), _instruction)
