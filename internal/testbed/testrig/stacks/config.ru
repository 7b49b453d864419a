# Computes a little, then waits as for a back end.
run lambda { |_env|
  sum = 20_000.times.sum { |i| i * i % 7 }
  sleep rand(0.015..0.045)
  [200, {}, [sum.to_s]]
}
