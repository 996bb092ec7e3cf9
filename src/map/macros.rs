/// Declares a register map: a struct with plain fields, its `Default`, a
/// [`RegisterBank`](crate::RegisterBank), and a constant `DESCRIPTION`.
///
/// ```
/// hygrobus::register_map! {
///     /// A room heater.
///     pub struct Heater {
///         /// The temperature to keep.
///         #[holding(0, range = 50..=300, default = 200, scale = 0.1, unit = "°C", stored)]
///         pub set_point: u16,
///         #[holding(100, order = LowFirst)]
///         pub gain: f32,
///         #[input(0, scale = 0.01, unit = "°C")]
///         pub temperature: i16,
///         #[coil(0)]
///         pub enabled: bool,
///     }
/// }
///
/// use hygrobus::{Address, Exception, server::Server};
///
/// let mut server = Server::new(Heater::default(), Address::DEFAULT);
/// assert_eq!(server.request(6, &[0, 0, 0, 49], &mut [0; 256]), Err(Exception::IllegalValue));
/// assert!(server.request(6, &[0, 0, 0, 215], &mut [0; 256]).is_ok());
/// assert_eq!(server.bank().set_point, 215);
/// ```
///
/// A field's attribute is `holding`, `input`, `coil` or `discrete`, with its wire address and any
/// of these options. A field with none is not on the bus.
///
/// | Option | Meaning |
/// |---|---|
/// | `range = 50..=300` | A write of anything else gets exception 03. In an array, it is for each element |
/// | `default = 200` | The first value. Otherwise it is that of `Default` |
/// | `order = LowFirst` | The low word of a wide value comes first |
/// | `read_only` | A write gets exception 02 |
/// | `also_holding` | For an `input`: function 03 reads it too |
/// | `stored` | It is kept in the unit's store, and saved before a write is acknowledged |
/// | `setting` | It is the unit's address or a line setting: see [`Setting`](crate::map::Setting) |
/// | `scale = 0.1`, `unit = "°C"` | For the description: what one step is worth |
/// | `invalid = i16::MIN` | For the description: what it reads when there is no value |
///
/// A field may be a 16-, 32- or 64-bit integer, an `f32`, a `bool`, a [`Value`](crate::map::Value)
/// of your own, an array of any of those, or a [`heapless::String`].
///
/// An `impl` of [`Hooks`](crate::map::Hooks) may follow the struct. A map with a stored field or a
/// setting has one hidden field, so end a literal of it with `..Default::default()`.
#[macro_export]
macro_rules! register_map {
    (
        $(#[$($outer:tt)*])*
        $vis:vis struct $name:ident {
            $(
                $(#[
                    $attribute:ident
                    $(= $doc:literal)?
                    $(($address:expr $(, $key:ident $(= $value:expr)?)* $(,)?))?
                ])*
                $field_vis:vis $field:ident: $ty:ty
            ),* $(,)?
        }
        $($hooks:item)*
    ) => {
        $crate::__register_map! {
            @struct [$($($($($key,)*;)?)*)*]
            $(#[$($outer)*])*
            $vis struct $name {
                $(
                    $($(#[doc = $doc])?)*
                    $field_vis $field: $ty =
                        $crate::__register_map!(@initial $ty; $($([$($key $(= $value)?,)*])?)*),
                )*
            }
        }

        $($($crate::__register_map!(@attribute $field $attribute $($address)?);)*)*

        $crate::__register_map!(@hooks $name $($hooks)*);

        #[allow(dead_code, long_running_const_eval, missing_docs, non_upper_case_globals)]
        const _: () = {
            use $crate::map::expansion as __x;

            struct __Declared;

            impl __Declared {
                $($($(
                    const $field: __x::Declaration<$ty> = {
                        let declaration = __x::Declaration::<$ty>::new(
                            ::core::stringify!($field),
                            $crate::__register_map!(@table $field $attribute),
                            ($address) as i64,
                            || $crate::__register_map!(@initial $ty; [$($key $(= $value)?,)*]),
                        );
                        $(let declaration = $crate::__register_map!(@option $field: $ty, declaration.$key $(= $value)?);)*
                        declaration
                    };
                )?)*)*
            }

            if let Some(mistake) = __x::find_mistake(
                <$name as __x::Map>::FIELDS,
                &[$($($($crate::__register_map!(@each $address, __Declared::$field.mistake()),)?)*)*],
            ) {
                ::core::panic!("{}", mistake.as_str());
            }

            #[derive(Clone, Copy, Debug)]
            pub struct __Touched {
                $($($(pub $field: $crate::__register_map!(@bool $address),)?)*)*
            }

            impl __x::Map for $name {
                type Touched = __Touched;

                const FIELDS: &'static [::core::option::Option<$crate::map::Field>] = &[$(
                    __x::commented(
                        &[$($($crate::__register_map!(@each $address, __Declared::$field.field()),)?)*],
                        ::core::concat!($($($doc, "\n",)?)*),
                    )
                ),*];

                const ENTRIES: &'static [__x::Entry] = &__x::entries::<{ __STORED.entries }>(Self::FIELDS);

                const STORED_BYTES: usize = __STORED.bytes();

                #[inline(always)]
                fn room() -> impl ::core::convert::AsMut<[[u8; 2]]> {
                    [[0; 2]; __STORED.words]
                }

                #[inline(always)]
                fn visit<'a, __V: __x::Visitor<'a>>(&'a mut self, _visitor: &mut __V) -> ::core::ops::ControlFlow<__V::Found> {
                    $($($($crate::__register_map!(
                        @each $address, _visitor.field(const { __Declared::$field.spec() }, &mut self.$field)?
                    );)?)*)*
                    ::core::ops::ControlFlow::Continue(())
                }

                #[inline(always)]
                fn touched(_is_touched: impl Fn(__x::Place) -> bool) -> __Touched {
                    __Touched {$($($(
                        $field: $crate::__register_map!(@each $address, _is_touched(const { __Declared::$field.place() })),
                    )?)*)*}
                }

                fn journal(&mut self) -> ::core::option::Option<__x::Pages<'_>> {
                    self.__open_journal()
                }
            }

            impl $name {
                /// The map as data, for a manual or an integrator.
                pub const DESCRIPTION: $crate::map::Description = __x::describe::<Self>(
                    ::core::stringify!($name),
                    ::core::concat!($($crate::__register_map!(@doc $($outer)*),)*),
                );
            }

            $crate::__register_map!(@bank $name);
        };
    };
}

/// The parts of [`register_map!`]. Only `@initial` is recursive, over the options of one field, so
/// a map may have any number of fields.
#[doc(hidden)]
#[macro_export]
macro_rules! __register_map {
    // A map whose options are all among these needs no journal.
    (
        @struct [$($($(range)? $(default)? $(order)? $(read_only)? $(also_holding)? $(scale)? $(unit)? $(invalid)? ,)* ;)*]
        $($struct:tt)*
    ) => {
        $crate::__register_map!(@fields [] $($struct)*);
    };
    (@struct $options:tt $($struct:tt)*) => {
        $crate::__register_map!(@fields [__journal] $($struct)*);
    };

    (
        @fields [$($journal:ident)?]
        $(#[$outer:meta])*
        $vis:vis struct $name:ident { $($(#[$doc:meta])* $field_vis:vis $field:ident: $ty:ty = $initial:expr,)* }
    ) => {
        $(#[$outer])*
        $vis struct $name {
            $(
                $(#[$doc])*
                $field_vis $field: $ty,
            )*
            $(
                #[doc(hidden)]
                pub $journal: $crate::map::expansion::Journal<
                    { $crate::map::expansion::undo_bytes(<$name as $crate::map::expansion::Map>::FIELDS) },
                    { $crate::map::expansion::StoredSize::of(<$name as $crate::map::expansion::Map>::FIELDS).words },
                >,
            )?
        }

        impl ::core::default::Default for $name {
            fn default() -> Self {
                Self { $($field: $initial,)* $($journal: ::core::default::Default::default(),)? }
            }
        }

        impl $name {
            fn __open_journal(&mut self) -> ::core::option::Option<$crate::map::expansion::Pages<'_>> {
                ::core::option::Option::None$(.or(::core::option::Option::Some(self.$journal.open())))?
            }
        }
    };

    (@hooks $name:ident) => { impl $crate::map::Hooks for $name {} };
    (@hooks $name:ident $($hooks:item)+) => { $($hooks)+ };

    (@initial $ty:ty;) => { ::core::default::Default::default() };
    (@initial $ty:ty; [] $($more:tt)*) => { <$ty as $crate::map::expansion::Blank>::blank() };
    (@initial $ty:ty; [default = $value:expr, $($rest:tt)*] $($more:tt)*) => {
        <$ty as $crate::map::expansion::Content>::from_initial($value)
    };
    (@initial $ty:ty; [setting, $($rest:tt)*] $($more:tt)*) => {
        <$ty as $crate::map::Setting>::from_settings($crate::Settings::DEFAULT)
    };
    (@initial $ty:ty; [$key:ident $(= $value:expr)?, $($rest:tt)*] $($more:tt)*) => {
        $crate::__register_map!(@initial $ty; [$($rest)*])
    };

    (@attribute $field:ident doc) => {};
    (@attribute $field:ident $table:ident $address:expr) => {};
    (@attribute $field:ident $other:ident) => {
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` has the attribute `", ::core::stringify!($other),
            "` with no address",
        ));
    };

    (@table $field:ident holding) => { $crate::map::Table::Holding };
    (@table $field:ident input) => { $crate::map::Table::Input };
    (@table $field:ident coil) => { $crate::map::Table::Coil };
    (@table $field:ident discrete) => { $crate::map::Table::Discrete };
    (@table $field:ident $other:ident) => {
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` has the attribute `", ::core::stringify!($other),
            "`, which is not `holding`, `input`, `coil` or `discrete`",
        ))
    };

    (@option $field:ident: $ty:ty, $it:ident.range = $value:expr) => { $it.range($value) };
    (@option $field:ident: $ty:ty, $it:ident.default = $value:expr) => {
        $it.default($crate::map::expansion::Defaults::<$ty>::of(&$value))
    };
    (@option $field:ident: $ty:ty, $it:ident.order = $value:expr) => {{
        #[allow(unused_imports)]
        use $crate::bank::WordOrder::{HighFirst, LowFirst};
        $it.order($value)
    }};
    (@option $field:ident: $ty:ty, $it:ident.read_only) => { $it.read_only() };
    (@option $field:ident: $ty:ty, $it:ident.also_holding) => { $it.also_holding() };
    (@option $field:ident: $ty:ty, $it:ident.stored) => { $it.stored() };
    (@option $field:ident: $ty:ty, $it:ident.setting) => { $it.setting() };
    (@option $field:ident: $ty:ty, $it:ident.scale = $value:expr) => { $it.scale(($value) as f64) };
    (@option $field:ident: $ty:ty, $it:ident.unit = $value:expr) => { $it.unit($value) };
    (@option $field:ident: $ty:ty, $it:ident.invalid = $value:expr) => { $it.invalid($value) };
    (@option $field:ident: $ty:ty, $it:ident.$($option:tt)*) => {{
        ::core::compile_error!(::core::concat!(
            "the field `", ::core::stringify!($field), "` has the option `", ::core::stringify!($($option)*),
            "`, which is not `range = `, `default = `, `order = `, `scale = `, `unit = `, `invalid = `, ",
            "`read_only`, `also_holding`, `stored` or `setting`",
        ));
        $it
    }};

    (@doc doc = $doc:expr) => { ::core::concat!($doc, "\n") };
    (@doc $($other:tt)*) => { "" };

    // A repetition has to name the address to be made once for each field on the bus.
    (@each $address:expr, $expression:expr) => { $expression };
    (@bool $address:expr) => { bool };

    (@bank $name:ident) => {
        use $crate::bank::{Bits as __Bits, BitsMut as __BitsMut};
        use $crate::map::Hooks as __Hooks;

        type __Outcome = ::core::result::Result<(), $crate::Exception>;

        const __STORED: __x::StoredSize = __x::StoredSize::of(<$name as __x::Map>::FIELDS);
        const __UNDO: usize = __x::undo_bytes(<$name as __x::Map>::FIELDS);

        impl $crate::RegisterBank for $name {
            fn functions(&self) -> $crate::Functions {
                __x::functions(self)
            }

            fn read_holding(&mut self, registers: $crate::RegistersMut<'_>) -> __Outcome {
                __x::read_registers::<__x::Holding>(self, registers)
            }

            fn write_holding(&mut self, registers: $crate::Registers<'_>) -> __Outcome {
                __x::write_holding(self, registers, &mut [0; __UNDO])
            }

            fn read_input(&mut self, registers: $crate::RegistersMut<'_>) -> __Outcome {
                __x::read_registers::<__x::Input>(self, registers)
            }

            fn read_coils(&mut self, bits: __BitsMut<'_>) -> __Outcome {
                __x::read_bits::<__x::Coil>(self, bits)
            }

            fn write_coils(&mut self, bits: __Bits<'_>) -> __Outcome {
                __x::write_coils(self, bits, &mut [0; __UNDO])
            }

            fn read_discrete_inputs(&mut self, bits: __BitsMut<'_>) -> __Outcome {
                __x::read_bits::<__x::Discrete>(self, bits)
            }

            fn check_holding(&mut self, start: u16, count: u16) -> __Outcome {
                __x::check_holding(self, start, count)
            }

            fn identity(&self) -> ::core::option::Option<$crate::bank::Identity<'_>> {
                __Hooks::identity(self)
            }

            fn is_busy(&self) -> bool {
                __Hooks::is_busy(self)
            }

            fn custom(&mut self, exchange: &mut $crate::frame::Exchange<'_>) -> __Outcome {
                __x::custom(self, exchange)
            }

            fn before_request(&mut self, counters: &$crate::bank::Counters) {
                __Hooks::before_request(self, counters);
            }

            #[inline(always)]
            fn keep(&mut self, errand: &mut $crate::settings::Errand<'_>) {
                __x::keep(self, errand, &mut [0; __UNDO]);
            }
        }
    };
}
