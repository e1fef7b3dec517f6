# For clients. Any worker answers for any watch, so no affinity is needed.
apiVersion: v1
kind: Service
metadata:
  name: reachwatch
spec:
  selector:
    app.kubernetes.io/name: reachwatch
  ports:
    - {name: http, port: 8470, targetPort: http}
---
apiVersion: v1
kind: Service
metadata:
  name: reachwatch-workers
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: reachwatch
  ports:
    - {name: http, port: 8470, targetPort: http}
