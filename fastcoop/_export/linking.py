"""Link a loop's kernels into one object, with direct calls in place of their pointers."""

from collections.abc import Collection, Mapping
from typing import Any

from llvmlite import binding

from fastcoop._export import glue
from fastcoop._export.image import Image
from fastcoop._export.targets import Target
from fastcoop._kernels.machine.buffers import layout_of
from fastcoop._kernels.machine.compiling import bitcode
from fastcoop._kernels.machine.parts import SHARED
from fastcoop._kernels.machine.workspace import SECTIONS, cell_symbol
from fastcoop._kernels.method.shape import Shape
from fastcoop._launch import slots

_NOT_IN_C = ("Py", "_Py", "NRT_", "numba_", "__svml", "fastcoop_")


def object_code(
    shapes: Collection[Shape], image: Image, offsets: Mapping[str, int], prefix: str, target: Target
) -> bytes:
    """`shapes` are those of the loop's workspaces. Only the header's functions are visible."""
    machine, context, entry = target.machine(), binding.create_context(), slots.c_entry()
    kernels = {
        cell_symbol(shared.name): shared.load()
        for shared in SHARED.values()
        if any(layout_of(shape) == shared.layout and shared.needed(shape) for shape in shapes)
    }
    numbers = {shared.name: 0 for shared in SHARED.values()} | {"slot secret": image.secret}
    numbers |= {f"section {name}": section.number.value for name, section in SECTIONS.items()}
    numbers = {
        cell_symbol(name): n for name, n in numbers.items() if cell_symbol(name) not in kernels
    }
    pointers = {cell: compiled.native_name for cell, compiled in kernels.items()}
    module = binding.parse_assembly("", context)
    module.triple, module.data_layout = target.triple, str(machine.target_data)

    def link(part: Any) -> None:
        part.triple, part.data_layout = module.triple, module.data_layout
        module.link_in(part)

    for compiled in (entry, *kernels.values()):
        part = binding.parse_bitcode(bitcode(compiled), context)
        part.get_function(compiled.native_name).linkage = "external"
        link(part)
    link(binding.parse_assembly(glue.runtime(target.system, numbers, pointers), context))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != entry.native_name:
            value.linkage = "internal"
    link(binding.parse_assembly(glue.interface(prefix, entry.native_name, image, offsets), context))
    module.get_function(entry.native_name).linkage = "internal"
    module.verify()

    options = binding.create_pipeline_tuning_options(speed_level=2)
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and value.name.startswith(_NOT_IN_C):
            raise RuntimeError(f"the kernels need {value.name}, which a C program does not have")
    return machine.emit_object(module)
