"""Check that programs and stores of a release work unchanged under the working tree."""
