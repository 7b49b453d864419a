// An Express service whose requests compute on the event loop. Its argument is the port.
const express = require('express');
const client = require('prom-client');

client.collectDefaultMetrics();
const duration = new client.Histogram({
  name: 'http_request_duration_seconds', help: 'Time to answer', labelNames: ['route', 'status_code'],
});
const app = express();
app.get('/metrics', async (req, res) => res.type(client.register.contentType).send(await client.register.metrics()));
app.get('/work', (req, res) => {
  const stop = duration.startTimer();
  res.on('finish', () => stop({route: '/work', status_code: res.statusCode}));
  let x = 1;
  for (let i = 0; i < 2000000; i++) x = (Math.imul(x, 31) + i) ^ (x >>> 7);
  res.json({x});
});
app.listen(Number(process.argv[2]), '127.0.0.1');
