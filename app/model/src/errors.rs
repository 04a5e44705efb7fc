//! The two ways in which what a person asks for fails, short of a file. Each holds a clause that names the cause.

macro_rules! cause {
    ($(#[$documentation:meta])* $name:ident) => {
        $(#[$documentation])*
        #[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
        #[error("{0}")]
        pub struct $name(pub String);

        impl From<String> for $name {
            fn from(cause: String) -> Self {
                Self(cause)
            }
        }

        impl From<&str> for $name {
            fn from(cause: &str) -> Self {
                Self(cause.into())
            }
        }

        impl std::ops::Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl From<$name> for String {
            fn from(error: $name) -> Self {
                error.0
            }
        }
    };
}

cause! {
    /// A value, a name or a rule is wrong in itself, so trying again cannot help.
    Invalid
}

cause! {
    /// It cannot be done as the vehicle or its guards stand now, and nothing was sent.
    Refusal
}

impl From<Invalid> for Refusal {
    fn from(error: Invalid) -> Self {
        Self(error.0)
    }
}

impl From<crate::ValueError> for Invalid {
    fn from(error: crate::ValueError) -> Self {
        Self(error.to_string())
    }
}
