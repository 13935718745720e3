apiVersion: v2
name: strikelister
description: Decides which option strikes an exchange must list tomorrow, from futures prices on Kafka
type: application
version: 2.0.0
appVersion: "2.0.0"
kubeVersion: ">=1.27.0-0"
keywords: [kafka, options, futures, exchange]
