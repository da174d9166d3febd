"""The measurements behind help/benchmarks.md. Run them with scripts/benchmark."""
