#!/bin/bash
# Process 1 of the guest: a one-node, dual-stack cluster, then the scenario. One token serves every component.
set -euo pipefail
# A kubelet takes over the cgroups, mounts and firewall of its machine.
[[ $$ == 1 ]] || { echo "this runs only as a guest's init; see run.sh" >&2; exit 2; }
trap 'echo "Status $?."; [[ -z $DEBUG ]] || sleep infinity; echo o >/proc/sysrq-trigger; sleep 60' EXIT
export PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root KUBECONFIG=/root/kubeconfig
ADDRESS=10.1.0.1 PODS=10.2.0.0/24,fd00:2::/64

daemon() { GOGC=300 "$@" >>"/var/log/$1.log" 2>&1 & }
# Far cheaper to poll with than kubectl.
api() { curl -fsS --cacert /root/tls.crt --header "Authorization: Bearer $token" "https://$ADDRESS:6443$1"; }
say() { echo "== [${SECONDS}s] $*"; }

eventually() {
    local deadline=$((SECONDS + 600))
    until "$@" &>/dev/null; do
        ((SECONDS < deadline)) || { say "gave up waiting for: $*"; return 1; }
        sleep 3
    done
}

start_node() {
    daemon kubelet --config /root/kubelet.yaml --kubeconfig $KUBECONFIG --hostname-override "$1" --node-ip $ADDRESS,fd00:1::1
    echo $! >/run/kubelet.pid
}

say "the kernel is up"
mount -t cgroup2 none /sys/fs/cgroup
mount --make-rshared /
modprobe -a overlay br_netfilter dummy
sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
hostname guest
echo 127.0.0.1 localhost guest >/etc/hosts
: >/etc/resolv.conf
ip link set lo up
ip link add node0 up type dummy
ip address add $ADDRESS/24 dev node0
ip address add fd00:1::1/64 dev node0
ip route add default dev node0

cd /root
openssl ecparam -genkey -name prime256v1 -noout -out tls.key
openssl req -x509 -key tls.key -subj /CN=guest -addext subjectAltName=IP:$ADDRESS -out tls.crt
token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >tokens.csv
cat >$KUBECONFIG <<END
{apiVersion: v1, kind: Config, current-context: guest, contexts: [{name: guest, context: {cluster: guest, user: admin}}],
 clusters: [{name: guest, cluster: {server: "https://$ADDRESS:6443", certificate-authority: /root/tls.crt}}],
 users: [{name: admin, user: {token: "$token"}}]}
END
cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$ADDRESS]
clusterDomain: cluster.local
END
cat >Corefile <<END
cluster.local {
    bind $ADDRESS
    kubernetes {
        kubeconfig $KUBECONFIG guest
    }
}
END
mkdir -p /etc/cni/net.d
cat >/etc/cni/net.d/pods.conf <<END
{"cniVersion": "1.0.0", "name": "pods", "type": "bridge", "isDefaultGateway": true,
 "ipam": {"type": "host-local", "ranges": [[{"subnet": "${PODS%,*}"}], [{"subnet": "${PODS#*,}"}]]}}
END
cat >/etc/containerd/config.toml <<END
version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "guest/pause:local"
cni.bin_dir = "/usr/lib/cni"
END

. /project/tests/deploy/guest/scenario.sh
[[ -z $DEBUG ]] || while read -r line; do (eval "$line") || true; done </dev/console &

daemon containerd
daemon etcd --data-dir /var/lib/etcd
daemon kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $ADDRESS --token-auth-file tokens.csv \
    --tls-cert-file tls.crt --tls-private-key-file tls.key --enable-priority-and-fairness=false \
    --default-unreachable-toleration-seconds 30 \
    --service-cluster-ip-range 10.3.0.0/24,fd00:3::/112 --kubelet-preferred-address-types InternalIP \
    --service-account-issuer guest --service-account-key-file tls.key --service-account-signing-key-file tls.key
eventually api /readyz
say "the API server is up"
daemon kube-controller-manager --kubeconfig $KUBECONFIG --leader-elect=false --secure-port 0 --root-ca-file tls.crt
daemon kube-scheduler --kubeconfig $KUBECONFIG --leader-elect=false --secure-port 0
daemon kube-proxy --kubeconfig $KUBECONFIG --cluster-cidr $PODS --hostname-override first
daemon coredns
start_node first
eventually api /api/v1/nodes/first

cd /project
for step in "${STEPS[@]}"; do
    say "$step"
    "$step"
done
echo "The scenario passed."
