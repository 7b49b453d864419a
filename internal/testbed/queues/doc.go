// Package queues tests what oplawd says of backlogs: on simulated brokers' metrics, and against a real RabbitMQ and a real Sidekiq.
package queues
