apiVersion: v2
name: tweedfield
description: A coordinator and workers that fit Bayesian Tweedie double GLMs
type: application
version: 0.4.0
appVersion: 0.4.0
