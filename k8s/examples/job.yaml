# Submits a spec and waits for its run. The results stay on the coordinator, for `tweedfield fetch`.
# It needs the ConfigMap `refit` with spec.toml, and the Secret `tweedfield-client` with ca.crt and token.
apiVersion: batch/v1
kind: Job
metadata:
  name: fit
spec:
  backoffLimit: 4
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      # Another try cannot mend a refusal, a run that did not converge, or one that failed.
      - action: FailJob
        onExitCodes: { operator: In, values: [2, 3, 65] }
  template:
    spec:
      restartPolicy: Never
      # The client has nothing to save.
      terminationGracePeriodSeconds: 1
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: tweedfield
          image: tweedfield
          # With the Job's id as the key, a second pod follows the first one's run and starts no other.
          args: [submit, /spec/spec.toml, --wait, --key=$(JOB_ID), --label=job=$(JOB_NAME)]
          env:
            - { name: TWEEDFIELD_COORDINATOR, value: "tweedfield-coordinator.tweedfield.svc:7070" }
            - { name: TWEEDFIELD_TLS_CA, value: /client/ca.crt }
            - { name: TWEEDFIELD_TOKEN_FILE, value: /client/token }
            - name: JOB_ID
              valueFrom: { fieldRef: { fieldPath: "metadata.labels['batch.kubernetes.io/controller-uid']" } }
            - name: JOB_NAME
              valueFrom: { fieldRef: { fieldPath: "metadata.labels['batch.kubernetes.io/job-name']" } }
          resources:
            requests: { cpu: 50m, memory: 128Mi }
            limits: { memory: 128Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: spec, mountPath: /spec, readOnly: true }
            - { name: client, mountPath: /client, readOnly: true }
      volumes:
        - name: spec
          configMap: { name: refit }
        - name: client
          secret: { secretName: tweedfield-client, defaultMode: 0440 }
