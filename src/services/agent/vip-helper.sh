#!/bin/sh
# Written by ptk. Reads take, renew or drop. The kernel removes the address by itself unless it is renewed.
: "${vip?}" "${own_address?}" "${seconds?}"
PATH=/usr/sbin:/usr/bin:/sbin:/bin
device=$(ip -o route show match "$vip" scope link | sed -n '1s/.* dev \([^ ]*\).*/\1/p')
[ -n "$device" ] || device=$(ip -o address show to "$own_address" | sed -n '1s/^[0-9]*: \([^ ]*\).*/\1/p')
while read -r word; do
  case $word in
    take | renew) ip address replace "$vip/32" dev "$device" valid_lft "$seconds" preferred_lft "$seconds" || exit ;;
  esac
  case $word in
    take) arping -q -U -c 3 -I "$device" "$vip" < /dev/null & ;;
    drop) ip address delete "$vip/32" dev "$device" 2>/dev/null ;;
  esac
done
