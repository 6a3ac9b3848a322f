#!/usr/bin/env python3
"""Stages the paper's case 5 on a running cluster, through the gRPC API alone.

A region is checkpointed, loses its end, and a new read-only region takes that place. No page of
the new region is ever written, so the write bit cannot tell an incremental checkpoint about it.
Only the region monitor keeps a restart from bringing the old content back.

Needs grpcio, protobuf and protoc (Debian: python3-grpcio python3-protobuf protobuf-compiler
libprotobuf-dev), and the SSI_CLUSTER and SSI_SECRETS that `ssi up` prints.
"""

import argparse
import importlib
import os
import pathlib
import subprocess
import sys
import tempfile

import grpc

PAGE = 4096
PROTO_DIR = pathlib.Path(__file__).resolve().parent.parent / "proto"


def load_service():
    """Compiles the .proto files and returns the description of GridService."""
    with tempfile.TemporaryDirectory() as out:
        sources = sorted(PROTO_DIR.glob("ssi/v1/*.proto"))
        subprocess.run(["protoc", f"-I{PROTO_DIR}", f"--python_out={out}", *sources], check=True)
        sys.path.insert(0, out)
        return importlib.import_module("ssi.v1.grid_pb2").DESCRIPTOR.services_by_name["GridService"]


def message_class(descriptor):
    module = descriptor.file.name.removesuffix(".proto").replace("/", ".") + "_pb2"
    return getattr(sys.modules[module], descriptor.name)


class Grid:
    """Calls the service's unary methods by name, with a request's fields as keywords."""

    def __init__(self, address, secrets):
        self.service = load_service()
        self.metadata = [("authorization", "Bearer " + (secrets / "token").read_text().strip())]
        options = [("grpc.enable_http_proxy", 0)]
        if (secrets / "tls.crt").exists():
            trust = grpc.ssl_channel_credentials((secrets / "tls.crt").read_bytes())
            self.channel = grpc.secure_channel(address, trust, options + [("grpc.ssl_target_name_override", "ssi")])
        else:
            self.channel = grpc.insecure_channel(address, options)

    def __getattr__(self, name):
        method = self.service.methods_by_name[name]
        request, response = message_class(method.input_type), message_class(method.output_type)
        call = self.channel.unary_unary(f"/{self.service.full_name}/{name}", request.SerializeToString, response.FromString)
        return lambda **fields: call(request(**fields), metadata=self.metadata, timeout=60)


def checkpoint(grid, pid, kind):
    outcome = grid.Checkpoint(pid=pid, kind=kind).images[0].outcome
    print(f"version {outcome.version}: {'full' if outcome.decision.full else 'incremental'}, {outcome.pages} pages")


def stage(grid, without_monitor):
    """Returns what the restarted process has in the page that it kept, and in the new one."""
    start = {
        "launch": {"args": [b"sleep", b"1000"], "env": [b"PATH=/usr/bin:/bin"], "dir": b"/"},
        "settings": {"interval_nanos": 0, "without_region_monitor": without_monitor},
    }
    pid = grid.Submit(applications=[{"start": start}]).applications[0].app_id
    region = grid.MapMemory(pid=pid, length=2 * PAGE, rights={"read": True, "write": True}).address
    grid.WriteMemory(pid=pid, address=region, data=b"old!" * (2 * PAGE // 4))
    checkpoint(grid, pid, "CHECKPOINT_KIND_FULL")

    grid.UnmapMemory(pid=pid, address=region + PAGE, length=PAGE)
    grid.MapMemory(pid=pid, address=region + PAGE, length=PAGE, rights={"read": True})
    checkpoint(grid, pid, "CHECKPOINT_KIND_INCREMENTAL")

    grid.Kill(pid=pid)
    grid.Submit(applications=[{"restart": {"app_id": pid}}])
    content = [grid.ReadMemory(pid=pid, address=region + offset, length=4).data for offset in (0, PAGE)]
    grid.Kill(pid=pid)
    return content


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--no-region-monitor", action="store_true", help="show what goes wrong without it")
    arguments = parser.parse_args()
    if not os.environ.get("SSI_CLUSTER") or not os.environ.get("SSI_SECRETS"):
        parser.error("export the SSI_CLUSTER and SSI_SECRETS that ssi up prints")
    grid = Grid(os.environ["SSI_CLUSTER"], pathlib.Path(os.environ["SSI_SECRETS"]))
    kept, new = stage(grid, arguments.no_region_monitor)
    right = kept == b"old!" and new == bytes(4)
    print(f"after the restart the old region holds {kept} and the new one {new}: {'right' if right else 'WRONG'}")
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
