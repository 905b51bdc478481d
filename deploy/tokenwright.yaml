# The replicas' config under docker-compose.yml.
server:
  # The balancer's address is on the private network that Compose makes.
  trustProxy: [uniquelocal]
  # Longer than the balancer needs to notice that /readyz fails.
  shutdownDelay: 3
