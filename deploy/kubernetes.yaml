# Push the image to a registry of yours and name it below. Then:
#   kubectl create secret generic digitline --from-literal=DIGITLINE_API_KEYS=...
#   kubectl apply -f deploy/kubernetes.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: digitline
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app: digitline}
  template:
    metadata:
      labels: {app: digitline}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      # Or the Service below would set DIGITLINE_PORT to a URL.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 315
      containers:
        - name: digitline
          image: digitline:0.4.0
          envFrom:
            - secretRef: {name: digitline}
          ports:
            - {name: http, containerPort: 8000}
          resources:
            # No CPU limit: throttling would delay every call.
            # The memory is for one worker with the encoder and a full load of calls.
            # The limit leaves room for uploads that are held in memory.
            requests: {cpu: "1", memory: 768Mi}
            limits: {memory: 1536Mi}
          startupProbe:
            # The encoder is checked and loaded before the port opens.
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 3
          lifecycle:
            # New calls keep arriving until the Service has dropped the pod.
            preStop:
              exec: {command: [sleep, "5"]}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: scratch, emptyDir: {medium: Memory}}
---
apiVersion: v1
kind: Service
metadata:
  name: digitline
spec:
  selector: {app: digitline}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: digitline
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: digitline}
