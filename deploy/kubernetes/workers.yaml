apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reachwatch
spec:
  serviceName: reachwatch-workers
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: reachwatch
  template:
    metadata:
      labels:
        app.kubernetes.io/name: reachwatch
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # On SIGTERM a worker writes its checkpoints and hands its shards over.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: reachwatch
      containers:
        - name: reachwatch
          image: reachwatch
          args:
            - run
            - $(INPUT)
            - --group=$(GROUP)
            - --checkpoints=$(CHECKPOINTS)
            - --state=/var/lib/reachwatch/state
            - --retain=$(RETAIN)
            - --updates=none
            - --http=0.0.0.0:8470
            - --advertise=http://$(POD_IP):8470
            - --allow-host=reachwatch
            - --allow-host=reachwatch.$(NAMESPACE)
            - --allow-host=reachwatch.$(NAMESPACE).svc
            - --allow-host=reachwatch.$(NAMESPACE).svc.cluster.local
            - --log-format=json
          envFrom:
            - configMapRef:
                name: reachwatch
            # REACHWATCH_TOKEN, and any REACHWATCH_KAFKA_* and AWS_* variables.
            - secretRef:
                name: reachwatch
          env:
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: http
              containerPort: 8470
          # The port opens only once the state is loaded, which on an empty disk is a download.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /var/lib/reachwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: reachwatch
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: reachwatch
