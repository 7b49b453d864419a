# Sleeps for ?wait= ms.
run lambda { |env|
  sleep env["QUERY_STRING"][/wait=([\d.]+)/, 1].to_f / 1000
  [200, { "content-length" => "2" }, ["ok"]]
}
