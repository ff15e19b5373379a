"""From a laboratory's file to a `Measurement`. `rows.read_iv` is the way in."""
