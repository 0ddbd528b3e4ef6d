"""The kinds of data, each validated once. `preparing.prepare` is the way in, and gives a `problem.Problem`."""
