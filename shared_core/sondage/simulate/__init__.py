"""Forward models behind the demo, the tests and the benchmarks. They share no code with imaging."""
