"""Bare pointers for Numba. One of its arrays is seven numbers, and all would be passed to every function."""

import operator
from types import ModuleType
from typing import Any

from pollsim.kernel.gpu.threads import WARP


def intrinsics(types: ModuleType, extending: ModuleType) -> dict[str, Any]:
    """Return `array_at`, `own_at` and `add_at` of kernel/gpu/threads.py, given a target's modules of these names."""

    class Pointer(types.CPointer):  # type: ignore[misc, name-defined]
        def __init__(self, dtype: Any, stride: int) -> None:
            super().__init__(dtype)
            self.stride, self.name = stride, f"Pointer{dtype._code}x{stride}"  # a part of the name of every function

        @property
        def key(self) -> Any:
            return self.dtype, self.stride

    @extending.register_model(Pointer)
    class Model(extending.models.PrimitiveModel):  # type: ignore[misc, name-defined]
        def __init__(self, manager: Any, kind: Pointer) -> None:
            super().__init__(manager, kind, manager.lookup(kind.dtype).get_data_type().as_pointer())

    def place(builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [builder.mul(arguments[1], arguments[1].type(signature.args[0].stride))])

    def read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = place(builder, signature, arguments)
        return found if isinstance(signature.return_type, types.Record) else builder.load(found)

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], place(builder, signature, arguments))

    extending.lower_builtin(operator.getitem, Pointer, types.Integer)(read)
    extending.lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)(write)

    def spread(kind: Any, stride: int) -> Any:
        if not isinstance(kind, types.Record):
            return kind
        fields = [
            (name, {"type": spread(each, stride), "offset": stride * kind.offset(name)}) for name, each in kind.members
        ]
        return types.Record(fields, stride * kind.size, aligned=True)

    def pointing(stride: int) -> Any:
        def at(typing_context: Any, address: Any, kind: Any) -> Any:
            pointer = Pointer(spread(kind.dtype, stride), 1 if isinstance(kind.dtype, types.Record) else stride)

            def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                return builder.inttoptr(arguments[0], context.get_value_type(pointer))

            return pointer(types.int64, kind), build

        return extending.intrinsic(at)

    def add_at(typing_context: Any, counts: Any, index: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.atomic_rmw("add", builder.gep(arguments[0], arguments[1:2]), arguments[2], "monotonic")

        return types.int64(counts, types.int64, types.int64), build

    return {"array_at": pointing(1), "own_at": pointing(WARP), "add_at": extending.intrinsic(add_at)}
