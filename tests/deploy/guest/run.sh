#!/usr/bin/env bash
# Run scenario.sh under a real kubelet, in an emulated machine with no network card. For root on Debian 12, x86-64.
#
#   run.sh system FOLDER    download the guest's system; needs debootstrap and micromamba
#   run.sh images FOLDER    build the images; needs Docker, and heeds BASE_IMAGE and WHEELS
#   run.sh boot FOLDER      needs qemu-system-x86; with DEBUG=1 the guest stays up, and its console takes commands
set -euo pipefail
[[ $# == 2 && $1 =~ ^(system|images|boot)$ ]] || { echo "usage: $0 system|images|boot FOLDER" >&2; exit 2; }
work=$(realpath -m "$2")
root=$work/root
mkdir -p "$work"
cd "$(dirname "$0")/../../.."

system() {
    local mirror packages=linux-image-cloud-amd64,containerd,containernetworking-plugins,iptables,conntrack
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Created-By: Packages' 'Codename: bookworm' | sed -n 1p)
    unshare --mount debootstrap --variant=minbase --include="$packages,iproute2,procps,openssl,curl,jq" \
        bookworm "$root" "$mirror"
    micromamba create --quiet --yes --prefix "$work/conda" --override-channels --channel conda-forge \
        kubernetes-{server,node,client}=1.34 kubernetes-helm etcd coredns
    cp "$work"/conda/bin/{kube{let,ctl,-apiserver,-controller-manager,-scheduler,-proxy},helm,etcd,coredns} "$root/usr/local/bin"
}

images() {
    for role in master worker client; do
        docker build --file docker/Dockerfile --target $role --tag guest/adadmm-$role:local \
            --build-arg BASE_IMAGE --build-arg WHEELS .
    done
    printf 'FROM guest/adadmm-client:local\nENTRYPOINT ["sleep", "infinity"]\n' | docker build --tag guest/pause:local -
    # Unpacked here, since under emulation that would take longer than all the rest.
    printf 'version = 2\ndisabled_plugins = ["io.containerd.grpc.v1.cri"]\n' >"$root/root/import.toml"
    docker save guest/{adadmm-{master,worker,client},pause}:local |
        unshare --mount --net --pid --fork --root "$root" --mount-proc=/proc bash -euc '
            containerd --config /root/import.toml --log-level error &
            ctr --connect-timeout 2m --namespace k8s.io images import -
            for role in master worker; do
                ctr --namespace k8s.io images tag --force docker.io/guest/adadmm-$role:{local,next}
            done'
}

boot() {
    rm -rf "$root/project" "$work/disk"
    mkdir "$root/project"
    cp -r --parents k8s monitoring docs examples tests/deploy/guest "$root/project"
    mkfs.ext4 -q -d "$root" "$work/disk" 8G
    # With -icount the guest's clock counts instructions, so a slow or busy host trips no probe and no heartbeat.
    qemu-system-x86_64 -accel tcg -icount shift=0 -rtc clock=vm -cpu Westmere -m 4G -nic none \
        -nodefaults -display none -serial stdio -no-reboot -device virtio-rng-pci \
        -drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" \
        -kernel "$root/vmlinuz" -initrd "$root/initrd.img" \
        -append "root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off DEBUG=${DEBUG:-} init=/project/tests/deploy/guest/init.sh" |
        tee "$work/console.log"
    grep -q '^The scenario passed' "$work/console.log"
}

"$1"
