# A compose project on Docker or Podman. The worker is one container. The replicas of the API are a set, which follows
# `docker compose up --scale`. nginx runs on the host, and each replica is drained from it before its restart.
components:
  worker: {container: shop-worker-1}
  api:
    container: shop-api-*  # with ports: ["127.0.0.1:8081-8083:80"]
    health: {http: "http://127.0.0.1:{port}/healthz"}
    drain: {nginx: /etc/nginx/conf.d/api.conf, server: "127.0.0.1:{port}"}

systems:
  api:
    fails_when: {all: [api]}
    windows: ["02:00-04:00"]
    settle: 15s
