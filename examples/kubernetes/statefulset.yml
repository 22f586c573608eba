# Three controllers, each with a third of the databases, and one status page for them all.
# Needs Kubernetes 1.28 or later, for the pod-index label.
#   kubectl create configmap powerbak --from-file=powerbak.yaml
#   kubectl create secret generic powerbak --from-env-file=passwords.env
#   kubectl apply -f statefulset.yml
#   kubectl port-forward service/powerbak-status 8080   # then open http://localhost:8080
apiVersion: v1
kind: Service
metadata:
  name: powerbak
  labels: { app: powerbak }
spec:
  clusterIP: None
  selector: { app: powerbak }
  ports:
    - { name: http, port: 9433 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: powerbak
spec:
  serviceName: powerbak
  replicas: 3 # and the 3 in --shard: with fewer replicas than shards, some databases get no backups
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: powerbak }
  template:
    metadata:
      labels: { app: powerbak }
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 3600 # lets running backups and restores finish
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: powerbak
          image: registry.example.com/powerbak:0.2.0 # built from examples/docker
          args: [reconcile, --watch, -f, /config, --shard, "$(SHARD)/3", --listen, "0.0.0.0:9433"]
          env:
            - name: SHARD
              valueFrom:
                fieldRef: { fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']" }
          envFrom:
            - secretRef: { name: powerbak }
          ports:
            - { name: http, containerPort: 9433 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 10
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /config, readOnly: true } # no subPath, or edits never arrive
            - { name: cache, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: powerbak } }
        - { name: cache, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: powerbak-status
  labels: { app: powerbak-status }
spec:
  selector: { app: powerbak-status }
  ports:
    - { name: http, port: 8080 }
---
# Each controller's page has only its own databases. This one has them all, at / and /status.json. It reads the servers
# and stores and asks no controller, so the databases of a shard that is down stay on it, and turn red.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: powerbak-status
spec:
  replicas: 1
  selector:
    matchLabels: { app: powerbak-status }
  template:
    metadata:
      labels: { app: powerbak-status }
    spec:
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: status
          image: registry.example.com/powerbak:0.2.0
          workingDir: /www
          command: [sh, -c]
          args:
            # status exits 1 while an objective is missed, which is when the page is needed most.
            - |
              trap 'exit 0' TERM
              while true; do
                powerbak status -f /config --html index.html --json > .next.json
                mv .next.json status.json
                sleep 60 & wait
              done
          envFrom:
            - secretRef: { name: powerbak }
          livenessProbe:
            exec: { command: [sh, -c, "find /www -maxdepth 0 -mmin -30 | grep -q ."] }
            periodSeconds: 60
            timeoutSeconds: 10
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts: # and any store that the controllers mount
            - { name: config, mountPath: /config, readOnly: true }
            - { name: cache, mountPath: /tmp }
            - { name: www, mountPath: /www }
        - name: web
          image: nginxinc/nginx-unprivileged:stable-alpine
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /index.html, port: http }
          resources:
            requests: { cpu: 10m, memory: 16Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: www, mountPath: /usr/share/nginx/html, readOnly: true }
            - { name: web-tmp, mountPath: /tmp }
      volumes:
        - { name: config, configMap: { name: powerbak } }
        - { name: cache, emptyDir: {} }
        - { name: www, emptyDir: {} }
        - { name: web-tmp, emptyDir: {} }
