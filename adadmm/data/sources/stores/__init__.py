"""Object stores: S3, Google Cloud Storage and Azure Blob Storage, through Arrow's file systems."""
