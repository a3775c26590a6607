"""Briefer LLVM code for what kernels mostly do, since the time to compile follows the code's length.

numba counts references to every array, and copies an array's whole record to read one entry. LLVM then takes
long to find that next to none of that is needed.
"""

from functools import cache, cached_property, reduce
from typing import Any, cast

from llvmlite.ir import MDValue
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_ITEMS = ("getitem", "static_getitem")


class _Lower(Lower):
    _is_counting = True

    @cached_property
    def _borrowed(self) -> set[str]:
        """The variables that only ever hold an argument or a part of one, which the caller keeps alive."""
        assignments = [one for block in self.blocks.values() for one in block.find_insts(ir.Assign)]
        found = {one.target.name for one in assignments}
        while owners := {
            one.target.name
            for one in assignments
            if one.target.name in found and not self._borrows(one.value, found)
        }:
            found -= owners
        return found

    @cached_property
    def _loops(self) -> dict[int, MDValue]:
        """By its first block, each loop's request not to be unrolled unless its length is a constant."""
        request, loops = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"]), {}
        for label, block in self.blocks.items():
            if any(block.find_exprs("iternext")):
                loops[label] = loop = MDValue(self.module, [], str(len(self.module.metadata)))
                loop.operands = loop, request
        return loops

    def _borrows(self, value: Any, borrowed: set[str]) -> bool:
        if isinstance(value, ir.Expr):
            is_part = self._is_member(value) or self._is_item(value)
            return is_part and value.value.name in borrowed
        return isinstance(value, ir.Arg) or (isinstance(value, ir.Var) and value.name in borrowed)

    def _is_member(self, expr: Any) -> bool:
        if expr.op != "getattr":
            return False
        kind = self.typeof(expr.value.name)
        return isinstance(kind, types.StructRef | types.BaseNamedTuple) and expr.attr in _members(kind)

    def _is_item(self, expr: Any) -> bool:
        return expr.op in _ITEMS and self._is_plain(expr.value, _index_of(expr))

    def _is_plain(self, array: Any, index: Any) -> bool:
        """Say whether whole numbers index a C-ordered array of numbers, and need no check of bounds."""
        if index is None or self.context.enable_boundscheck:
            return False
        kind, at = self.typeof(array.name), self.typeof(index.name)
        return (
            isinstance(kind, types.Array)
            and kind.layout == "C"
            and kind.aligned
            and isinstance(kind.dtype, types.Number | types.Boolean)
            and all(isinstance(one, types.Integer) for one in _each(at))
        )

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Del):
            if inst.value not in self._borrowed and _is_counted(
                self.context.data_model_manager[self.typeof(inst.value)]
            ):
                self.delvar(inst.value)
            return
        self._is_counting = not (isinstance(inst, ir.Assign) and inst.target.name in self._borrowed)
        super().lower_inst(inst)
        if isinstance(inst, ir.Jump) and inst.target in self._loops:
            self.builder.block.terminator.set_metadata("llvm.loop", self._loops[inst.target])

    def incref(self, kind: Any, value: Any) -> None:
        if self._is_counting:
            super().incref(kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        if self._is_counting:
            super().decref(kind, value)

    def delvar(self, name: str) -> None:
        self._is_counting = True
        super().delvar(name)

    def lower_expr(self, wanted: Any, expr: Any) -> Any:
        if self._is_item(expr):
            kind, value = self._item(expr.value, _index_of(expr))
        elif self._is_member(expr):
            kind, value = self._member(expr.value, expr.attr)
        else:
            return super().lower_expr(wanted, expr)
        value = self.context.cast(self.builder, value, kind, wanted)
        self.incref(wanted, value)
        return value

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(array.name)
        if not self._is_plain(array, index) or len(_each(self.typeof(index.name))) < kind.ndim:
            return super().lower_setitem(array, index, value, signature)
        number = self.context.cast(
            self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype
        )
        pointer, _ = self._locate(kind, self.loadvar(array.name), index)
        return self.context.pack_value(self.builder, kind.dtype, number, pointer)

    def _member(self, record: Any, name: str) -> tuple[Any, Any]:
        kind, value = self.typeof(record.name), self.loadvar(record.name)
        position = _members(kind).index(name)
        if isinstance(kind, types.BaseNamedTuple):
            return cast(Any, kind)[position], self.builder.extract_value(value, position)
        layout = self.context.get_value_type(kind.get_data_type())
        start = self.context.nrt.meminfo_data(self.builder, self.builder.extract_value(value, 0))
        pointer = cgutils.gep_inbounds(
            self.builder, self.builder.bitcast(start, layout.as_pointer()), 0, position
        )
        return kind.field_dict[name], self.builder.load(pointer)

    def _item(self, array: Any, index: Any) -> tuple[Any, Any]:
        """Return the type and the value of an entry, or of a view along the axes that are left."""
        builder, kind, whole = self.builder, self.typeof(array.name), self.loadvar(array.name)
        pointer, shape = self._locate(kind, whole, index)
        if not shape:
            return kind.dtype, self.context.unpack_value(builder, kind.dtype, pointer)
        part, model = kind.copy(ndim=len(shape)), self.context.data_model_manager[kind]
        members = {name: model.get(builder, whole, name) for name in ("meminfo", "parent", "itemsize")}
        strides = cgutils.unpack_tuple(builder, model.get(builder, whole, "strides"))[-len(shape) :]
        members |= {
            "shape": cgutils.pack_array(builder, shape),
            "strides": cgutils.pack_array(builder, strides),
        }
        members |= {"data": pointer, "nitems": reduce(builder.mul, shape)}
        view = self.context.get_constant_undef(part)
        for name, member in members.items():
            view = builder.insert_value(view, member, model.get_field_position(name))
        return part, view

    def _locate(self, kind: Any, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """Return the address at an index, and the lengths of the axes that it leaves."""
        builder, model = self.builder, self.context.data_model_manager[kind]
        shape = cgutils.unpack_tuple(builder, model.get(builder, array, "shape"))
        at, given = self.typeof(index.name), self.loadvar(index.name)
        numbers = cgutils.unpack_tuple(builder, given) if isinstance(at, types.BaseTuple) else [given]
        offset: Any = None
        for length, one, number in zip(shape, _each(at), numbers, strict=False):
            number = self.context.cast(builder, number, one, types.intp if one.signed else types.uintp)
            if one.signed:
                is_from_end = builder.icmp_signed("<", number, number.type(0))
                number = builder.select(is_from_end, builder.add(number, length), number)
            offset = number if offset is None else builder.add(builder.mul(offset, length), number)
        left = shape[len(numbers) :]
        return builder.gep(model.get(builder, array, "data"), [reduce(builder.mul, left, offset)]), left


def _members(record: Any) -> list[str]:
    return list(record.field_dict if isinstance(record, types.StructRef) else record.fields)


def _index_of(expr: Any) -> Any:
    return expr.index if expr.op == "getitem" else expr.index_var


def _each(index: Any) -> list[Any]:
    return (list(cast(Any, index)) or [None]) if isinstance(index, types.BaseTuple) else [index]


@cache
def _is_counted(model: Any) -> bool:
    return bool(model.contains_nrt_meminfo())


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(NativeLowering):
    """The pass that stands in for numba's own."""

    _name = "xextang_lowering"
    lowering_class = _Lower
