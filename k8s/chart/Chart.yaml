apiVersion: v2
name: adadmm
description: A master and workers that fit models by asynchronous ADMM.
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.31.0-0"
