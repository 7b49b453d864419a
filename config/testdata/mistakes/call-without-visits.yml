# 3: calls.visits: must be above 0: the calls that one request makes, on average
calls:
  - {from: checkout, to: stock}
