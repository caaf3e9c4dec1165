#!/bin/sh
# Prepares the router of agent.toml. It can be run again, and then leaves the route as it is.
set -e
PREFIX=203.0.113.0/24

# Keeps the queue on this router, and counts the prefix's traffic by a copy that goes nowhere.
count() { # INTERFACE RATE
  ip link show "own-$1" >/dev/null 2>&1 || ip link add "own-$1" type ifb
  ip link set "own-$1" up
  tc qdisc replace dev "own-$1" root pfifo
  tc qdisc replace dev "$1" root tbf rate "$2" burst 256kb latency 20ms
  tc qdisc replace dev "$1" clsact
  tc filter del dev "$1" egress pref 9464 2>/dev/null || true
  tc filter add dev "$1" egress pref 9464 protocol ip u32 match ip dst "$PREFIX" \
    action mirred egress mirror dev "own-$1"
}

count eth1 1gbit
count eth2 1gbit
echo 1 >/proc/sys/net/ipv4/fib_multipath_hash_policy
[ -n "$(ip route show "$PREFIX")" ] ||
  ip route add "$PREFIX" nexthop via 192.0.2.1 dev eth1 nexthop via 198.51.100.1 dev eth2
