// Sleeps for ?wait= ms.
require("http").createServer((request, response) => {
  const wait = new URL(request.url, "http://localhost").searchParams.get("wait");
  request.resume().on("end", () => setTimeout(() => response.end("ok"), Number(wait)));
}).listen(process.argv[2], "127.0.0.1");
