"""Compile a kernel with the LLVM that llvmlite brings, and let XLA call it.

A kernel's machine code is a constant in XLA's program, so whatever caches the program caches the
kernel. One small handler serves them all, and has each loaded at its first call.
"""

import ctypes
import hashlib
import threading
from collections.abc import Sequence
from functools import cache

import jax
import numpy as np
from jax import Array
from llvmlite import binding as llvm

from mse.native import TARGET
from mse.native.assembly import Function

SLOTS, TRIES = 4096, 4
# Offsets into the structs of XLA's foreign function interface, version 0.3 (xla/ffi/api/c_api.h).
_EXTENSION, _API, _ARGUMENTS, _RESULTS = 8, 16, 72, 112  # in a call frame
_DATA, _SHAPE = 24, 40  # in a buffer
_KIND, _METADATA, _VERSION, _CREATE_ERROR = 8, 24, 24, 48
_INTERNAL_ERROR = 13
_FAILURE = b"A compiled refit could not be loaded. Was it compiled for another kind of processor?\0"


class _Loaded(ctypes.Structure):
    _fields_ = ("key", ctypes.c_uint64), ("address", ctypes.c_void_p)


class _Header(ctypes.Structure):
    _fields_ = ("key", ctypes.c_uint64), ("processor", ctypes.c_uint64), ("size", ctypes.c_uint64)


_SLOTS = (ctypes.c_void_p * SLOTS)()  # a `_Loaded`, at its key's remainder
_LOADED: dict[int, _Loaded] = {}
# LLVM's context is not thread-safe, and each device calls from a thread of its own.
_LOCK = threading.RLock()


class Buffers:
    """How a kernel finds the arrays that `call` was given."""

    def __init__(self, code: Function) -> None:
        self.code = code

    def argument(self, number: int) -> str:
        return self.code.field(self.code.field("%arguments", 8 * (number + 1)), _DATA)

    def result(self, number: int) -> str:
        return self.code.field(self.code.field("%results", 8 * number), _DATA)

    def length(self, number: int) -> str:
        """Of an argument's first axis."""
        shape = self.code.field(self.code.field("%arguments", 8 * (number + 1)), _SHAPE)
        return self.code.field(shape, 0, "i64")


def assemble(code: Function) -> bytes:
    """Machine code for this processor, with a header."""
    signature = "void @kernel(ptr %arguments, ptr %results)"
    key = _key(code.module(signature) + processor())
    machine_code = _compile(code.module(signature.replace("kernel", f"kernel{key}")))
    return bytes(_Header(key, _key(processor()), len(machine_code))) + machine_code


def call(
    code: bytes, arguments: Sequence[Array], results: Sequence[jax.ShapeDtypeStruct]
) -> list[Array]:
    register()
    return list(jax.ffi.ffi_call(TARGET, results)(np.frombuffer(code, np.uint8), *arguments))


def processor() -> str:
    """All that machine code depends on."""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_features()}"


def register() -> None:
    """Make the handler known to XLA, which must be done before a program is compiled or loaded."""
    # XLA refuses a second one, and programs are lowered and loaded in several threads.
    with _LOCK:
        _register()


@cache
def _register() -> None:
    code = Function()
    extension = code.field("%frame", _EXTENSION)
    with (
        code.when(code.get(f"icmp ne ptr {extension}, null")),
        code.when(code.get(f"icmp eq i32 {code.field(extension, _KIND, 'i32')}, 1")),
    ):
        # XLA asks for the handler's version, and its traits, of which it has none.
        version = code.past(code.field(extension, _METADATA), _VERSION)
        code.do(f"store <3 x i32> <i32 0, i32 3, i32 0>, ptr {version}, align 4")
        code.do("ret ptr null")

    arguments, results = code.field("%frame", _ARGUMENTS), code.field("%frame", _RESULTS)
    header = code.field(code.field(arguments, 0), _DATA)
    key = code.get(f"load i64, ptr {header}, align 1")
    slot = code.get(f"mul i64 {code.get(f'urem i64 {key}, {SLOTS}')}, 8")
    load = code.get(f"inttoptr i64 {ctypes.cast(_LOAD, ctypes.c_void_p).value} to ptr")
    slots = code.get(f"inttoptr i64 {ctypes.addressof(_SLOTS)} to ptr")
    # Python is called only to fill the slot, which another kernel might take back at once.
    with code.count(TRIES):
        loaded = code.get(f"load atomic ptr, ptr {code.past(slots, slot)} acquire, align 8")
        with (
            code.when(code.get(f"icmp ne ptr {loaded}, null")),
            code.when(code.get(f"icmp eq i64 {code.field(loaded, 0, 'i64')}, {key}")),
        ):
            code.do(f"call void {code.field(loaded, 8)}(ptr {arguments}, ptr {results})")
            code.do("ret ptr null")
        code.do(f"call void {load}(ptr {header})")

    kind = "{i64, ptr, ptr, i32}"
    error, create = code.variable(kind), code.field(code.field("%frame", _API), _CREATE_ERROR)
    fields = f"{{i64 28, ptr null, ptr {code.table(_FAILURE)}, i32 {_INTERNAL_ERROR}}}"
    code.do(f"store {kind} {fields}, ptr {error}")
    code.do(f"ret ptr {code.get(f'call ptr {create}(ptr {error})')}")
    address = _link(_compile(code.module("ptr @handler(ptr %frame)")), "handler")
    capsule = jax.ffi.pycapsule(ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(address))
    jax.ffi.register_ffi_target(TARGET, capsule, platform="cpu")


def _load(address: int) -> None:
    header = _Header.from_address(address)
    with _LOCK:
        if header.processor != _key(processor()):
            return
        if header.key not in _LOADED:
            machine_code = ctypes.string_at(address + ctypes.sizeof(header), header.size)
            _LOADED[header.key] = _Loaded(header.key, _link(machine_code, f"kernel{header.key}"))
        _SLOTS[header.key % SLOTS] = ctypes.addressof(_LOADED[header.key])


_LOAD = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(_load)


def _compile(text: str) -> bytes:
    with _LOCK:
        machine = _machine()
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        # The loops are vectorised already, and LLVM's other passes would only take time.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions()))
        return bytes(machine.emit_object(module))


def _link(machine_code: bytes, name: str) -> int:
    with _LOCK:
        _engine().add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        _engine().finalize_object()
        return int(_engine().get_function_address(name))


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _features(), opt=1, jit=True)


@cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system, and the name then serves
        return ""


def _key(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
