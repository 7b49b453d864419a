# Loaded by Sidekiq: fills a queue with BACKLOG jobs of 100 ms, keeps 10 a second coming, and serves Sidekiq's own counts on PORT under yabeda's names.
require 'sidekiq/api'
require 'socket'

EXECUTED = Thread::Queue.new

class Mail
  include Sidekiq::Worker

  def perform
    sleep 0.1
    EXECUTED << true
  end
end

queue = Sidekiq::Queue.new
Sidekiq::Client.push_bulk('class' => Mail, 'args' => [[]] * Integer(ENV['BACKLOG']))

Thread.new do
  loop do
    warn 'drained' if queue.size.zero?
    Mail.perform_async
    sleep 0.1
  end
end

Thread.new do
  server = TCPServer.new('127.0.0.1', Integer(ENV['PORT']))
  loop do
    client = server.accept
    nil while client.gets.to_s.strip != ''
    client.write <<~PAGE
      HTTP/1.0 200 OK\r
      \r
      sidekiq_jobs_executed_total{queue="default",worker="Mail"} #{EXECUTED.size}
      sidekiq_jobs_waiting_count{queue="default"} #{queue.size}
      sidekiq_queue_latency{queue="default"} #{queue.latency}
    PAGE
    client.close
  end
end
