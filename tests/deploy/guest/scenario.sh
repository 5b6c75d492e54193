# What init.sh does with its cluster, in a copy of the project.
export REGISTRY=guest TAG=local NEW_TAG=next
# Half the mean deviance of statsmodels' Poisson fit of the sample data.
OPTIMUM=2.0786091594964695

k() { kubectl --namespace adadmm "$@"; }
ready() { k rollout status statefulset,deployment --timeout 10m; }
master() { api /api/v1/namespaces/adadmm/pods/adadmm-master-0 | jq -er "$1"; }
# Over IPv6, the Pod's second address.
metric() { curl -fsSm 5 "http://[$(master '.status.podIPs[1].ip')]:9464/metrics" | grep "^$1" | awk '{print int($2)}'; }
exceeds() { (($(metric "$1") > $2)); }
steps_on() { eventually exceeds adadmm_iterations_total "$(metric adadmm_iterations_total)"; }

# Runs the commands under a heading of the manual.
manual() { eval "$(sed -n "/^## $2\$/,/^## /p" "docs/$1" | sed -n '/^```sh$/,/^```$/{/^```/!p}')"; }
adadmm() {
    ctr --namespace k8s.io run --rm --cwd /project --mount type=bind,src=/project,dst=/project,options=rbind \
        docker.io/guest/adadmm-client:local adadmm adadmm "$@"
}

# The example Job under another name, with other data and more flags.
submit() {
    k set image --local --filename k8s/examples/fit.yaml fit=guest/adadmm-client:local --output json |
        jq '$ARGS.positional as [$name, $data] | .metadata.name = $name | .spec.template.spec.containers[0].args |=
            ["fit", $data] + .[2:] + ["--job-id=" + $name, "--out=-"] + $ARGS.positional[2:]' --args -- "$@" |
        k create --filename -
}

check() {
    k wait "job/$1" --for condition=Complete --timeout 15m
    k logs "$(k get pods --selector "job-name=$1" --field-selector status.phase=Succeeded --output name)" |
        sed -n '/^{/,$p' | jq -n 'input | {status, objective, rows, iterations, recoveries}' | tee /tmp/model
    jq -e ".status == \"converged\" and .rows == 20190 and (.objective / $OPTIMUM - 1 | fabs) < 1e-6" /tmp/model
}

# There is no provisioner. These folders suit any node, and any claim unless one is named.
volume() {
    mkdir -p "/volumes/$1"
    kubectl create --filename - <<END
{apiVersion: v1, kind: PersistentVolume, metadata: {name: $1}, spec: {local: {path: /volumes/$1},
 ${2:+"claimRef: {namespace: adadmm, name: $2},"} capacity: {storage: 100Gi}, accessModes: [ReadWriteOnce, ReadWriteMany],
 nodeAffinity: {required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/os, operator: Exists}]}]}}}}
END
}

# One fit goes on through the first four steps, held back by a throttle until the last of them.
start_a_fit() {
    chmod 777 .
    volume state state-adadmm-master-0
    manual kubernetes.md "Make the Secrets"
    # The guest has less than the manifests request. Their limits stay.
    mkdir -p my-cluster
    cat >my-cluster/kustomization.yaml <<END
resources: [../k8s/base]
images:
  - {name: adadmm-master, newName: guest/adadmm-master, newTag: "$TAG"}
  - {name: adadmm-worker, newName: guest/adadmm-worker, newTag: "$TAG"}
replicas: [{name: adadmm-worker, count: 2}]
patches:
  - {target: {kind: Deployment}, patch: "- {op: add, path: /spec/template/spec/containers/0/args/-, value: --throttle=400}"}
  - target: {kind: Deployment|StatefulSet}
    patch: "- {op: add, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 100m, memory: 300Mi}}"
END
    kubectl apply --kustomize my-cluster
    ready
    submit long /examples/rand_health.csv --min-workers=2 --shards=12 --tau=24 --min-arrivals=1 --tol=1e-9
    eventually exceeds adadmm_iterations_total 0
}

delete_a_worker() {
    k delete "$(k get pods --selector app.kubernetes.io/component=worker --output name | sed -n 1p)"
    eventually exceeds adadmm_recoveries_total 0
    steps_on
    ready
}

delete_the_master() {
    local before
    before=$(metric adadmm_job_iterations)
    k delete pod adadmm-master-0
    eventually exceeds adadmm_iterations_total 0
    (($(metric adadmm_job_iterations) > before))
    ready
    k get pods --output json | jq -e '[.items[].status.containerStatuses[].restartCount] | add == 0'
}

upgrade() {
    sed -i /throttle/d my-cluster/kustomization.yaml
    manual kubernetes.md Upgrading
    ready
    check long
}

# The node's kubelet and containers are killed, and another node joins that can reach the same volumes.
lose_the_node() {
    local NODE=first
    kill -KILL "$(</run/kubelet.pid)"
    for task in $(ctr --namespace k8s.io tasks list --quiet); do
        ctr --namespace k8s.io tasks delete --force "$task"
    done
    start_node second
    eventually master .metadata.deletionTimestamp
    sleep 45 # past its grace period
    k get pods --output wide
    master '.spec.nodeName == "first"'
    eval "$(sed -n 's/^\$ \(kubectl taint\)/\1/p' docs/kubernetes.md)"
    eventually master '.spec.nodeName == "second"'
    eventually exceeds 'adadmm_jobs{state="done"}' 0
    ready
}

install_the_chart() {
    k delete statefulsets,deployments,services,networkpolicies,poddisruptionbudgets --all --cascade=foreground
    volume data adadmm-data
    volume spill-1
    volume spill-2
    cp examples/rand_health.csv /volumes/data
    echo '{master: &small {resources: {requests: {cpu: 100m, memory: 300Mi}}}, worker: *small}' >small.yaml
    helm() { command helm "$@" --values small.yaml; }
    manual helm.md Install
    ready
    submit shared shared://rand_health.csv --min-workers=2
    check shared
}

STEPS=(start_a_fit delete_a_worker delete_the_master upgrade lose_the_node install_the_chart)
