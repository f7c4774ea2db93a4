# From the repository's root:
#   mkdir -p results
#   RANKS=4 RUN_AS="$(id -u):$(id -g)" docker compose --file docker/compose.yaml up
name: pdaf-py

services:
  pdaf-py:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: pdaf-py
    pull_policy: build # never a stranger's image of this name
    user: ${RUN_AS:-1000:1000}
    environment:
      RANKS: ${RANKS:-2}
    volumes:
      - type: bind
        source: ${RESULTS:-../results}
        target: /results
        bind:
          create_host_path: false # Docker would give it to root
    shm_size: 1gb
    stop_grace_period: 5m # to end the cycle, and write a checkpoint
    network_mode: none
