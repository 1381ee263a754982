# Serves a unikernel's port 80 from unprivileged pods. The image is built from the Containerfile beside this file.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: unikernel
spec:
  replicas: 2
  selector:
    matchLabels:
      app: unikernel
  template:
    metadata:
      labels:
        app: unikernel
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: unikernel
          image: unikernel:1
          args:
            - --mem=64
            - --net:service=@user
            - --publish:service=0.0.0.0:8080:80
            - --
            - /unikernel
          ports:
            - name: http
              containerPort: 8080
          # The port accepts clients before the guest has booted, so a tcpSocket probe would pass too early.
          readinessProbe:
            httpGet:
              path: /
              port: http
          resources:
            requests:
              cpu: 100m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: unikernel
spec:
  selector:
    app: unikernel
  ports:
    - name: http
      port: 80
      targetPort: http
