"""Random sequences of imports and corrections, each step compared with a plain oracle."""
