"""The time of every public call and command, beside an earlier commit's."""
